// The commands on the items of one server.

#include <unistd.h>

#include <stdexcept>

#include "base/escape.h"
#include "base/text.h"
#include "cli/files.h"
#include "cli/terminal.h"
#include "ctl/commands.h"
#include "ctl/key_list.h"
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
  KeyList keys = list_keys_of(Connector(line.target), line.prefix);
  std::string text;
  while (const auto entry = keys.next()) {
    text.append(shown_key(entry->key)).append("\n");
    if (text.size() >= 64 * kKiB) cli::print(std::exchange(text, {}));
  }
  cli::print(text);
  return kDone;
}

ExitStatus get_value(const CommandLine& line) {
  const auto server = Connector(line.target).open_for(line.key);
  const std::optional<Item> item = server->get(line.key);
  if (!item) return not_found(line);
  if (::isatty(STDOUT_FILENO) == 1) {
    cli::print(for_terminal(item->value));
  } else {
    cli::print(item->value);
  }
  return kDone;
}

ExitStatus set_value(const CommandLine& line) {
  const Connector server(line.target);
  if (!line.value && ::isatty(STDIN_FILENO) == 1) cli::complain(kProgram, "type the value, then Ctrl-D");
  const std::string value = line.value ? *line.value : cli::read_file("-", client::kLargestValue);
  const Item item{.value = value, .flags = line.flags, .expiry = client::expiry_for(line.ttl)};
  if (server.open_for(line.key)->store(Server::Mode::kSet, line.key, item)) return kDone;
  throw std::runtime_error(server.name() + ": the server did not store the value");
}

ExitStatus delete_key(const CommandLine& line) {
  return Connector(line.target).open_for(line.key)->remove(line.key) ? kDone : not_found(line);
}

}  // namespace ringcache::ctl
