// The commands on the items of one server.

#include <unistd.h>

#include "base/escape.h"
#include "base/text.h"
#include "cli/files.h"
#include "cli/terminal.h"
#include "ctl/commands.h"
#include "ctl/key_text.h"

namespace ringcache::ctl {
namespace {

// Keeps the lines of a value, and escapes all else that a terminal would act on.
std::string for_terminal(std::string_view value) {
  if (value.ends_with('\n')) value.remove_suffix(1);
  std::string text;
  for (const std::string_view line : split(value, "\n")) text.append(printable(line)).append("\n");
  return text;
}

ExitStatus not_found(const CommandLine& line) {
  cli::complain(kProgram, "not found: " + shown_key(line.key));
  return kIncomplete;
}

}  // namespace

ExitStatus list_keys(const CommandLine& line) {
  client::KeyList keys = Connector(line.target).list_keys(line.prefix);
  std::string text;
  while (const auto entry = keys.next()) {
    text.append(shown_key(entry->key)).append("\n");
    if (text.size() >= 64 * kKiB) cli::print(std::exchange(text, {}));
  }
  cli::print(text);
  return kDone;
}

ExitStatus get_value(const CommandLine& line) {
  client::Client server = Connector(line.target).open_for(line.key);
  bool is_found = false;
  const auto print = [&](size_t, const client::Reply& reply) {
    is_found = reply.outcome != protocol::Outcome::kNotFound;
    if (!is_found) return;
    if (!reply.value) server.reject(reply.line);
    cli::print(::isatty(STDOUT_FILENO) == 1 ? for_terminal(*reply.value) : *reply.value);
  };
  // A key that is not plain needs a meta command, which may win the token of a stale item.
  const std::string_view key = line.key;
  client::is_plain_key(key) ? print(0, server.call({.key = key, .body = protocol::Get{}}))
                            : server.read_items({&key, 1}, print);
  return is_found ? kDone : not_found(line);
}

ExitStatus set_value(const CommandLine& line) {
  const Connector server(line.target);
  if (!line.value && ::isatty(STDIN_FILENO) == 1) cli::complain(kProgram, "type the value, then Ctrl-D");
  const std::string value = line.value ? *line.value : cli::read_file("-", client::kLargestValue);
  const protocol::Store store{.value = value,
                              .value_size = static_cast<uint32_t>(value.size()),
                              .flags = line.flags,
                              .exptime = client::expiry_for(line.ttl)};
  server.open_for(line.key).succeeds({.key = line.key, .body = store});
  return kDone;
}

ExitStatus delete_key(const CommandLine& line) {
  const protocol::Request request{.key = line.key, .body = protocol::Delete{}};
  const bool was_there =
      Connector(line.target).open_for(line.key).succeeds(request, protocol::Outcome::kNotFound);
  return was_there ? kDone : not_found(line);
}

}  // namespace ringcache::ctl
