#include "ctl/commands.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <stdexcept>

#include "base/decimal.h"
#include "base/escape.h"
#include "base/text.h"
#include "cli/files.h"
#include "cli/json.h"
#include "cli/terminal.h"
#include "ctl/key_list.h"
#include "ctl/key_text.h"
#include "ctl/server/text_replies.h"

namespace ringcache::ctl {
namespace {

std::string stats_json(const Stats& stats) {
  cli::JsonObject json;
  for (const auto& [name, value] : stats.rows) {
    // A field keeps one type, even where a version such as 1.6 could pass for a number.
    const bool numeric = cli::is_json_number(value) && !name.ends_with("version");
    json.raw(name, numeric ? value : cli::json_string(value));
  }
  return json.str() + '\n';
}

std::string stats_table(const Stats& stats) {
  constexpr size_t kWidest = 40;
  size_t width = 0;
  for (const auto& row : stats.rows) width = std::max(width, std::min(row.first.size(), kWidest));
  std::string text;
  for (const auto& [name, value] : stats.rows) {
    text += fmt::format("{:<{}}  {}\n", printable(name), width, printable(value));
  }
  return text;
}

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

// Empty if the server has no such command, or the command cannot carry this prefix.
std::optional<uint64_t> delete_on_server(const Connector& server, std::string_view prefix) {
  if (!client::is_plain_key(prefix)) return std::nullopt;
  constexpr std::string_view kDeleted = "DELETED ";
  client::Connection connection = server.dial_text();
  const std::string_view reply = connection.ask(fmt::format("delete_prefix {}", prefix));
  if (reply == "ERROR") return std::nullopt;
  const auto count =
      reply.starts_with(kDeleted) ? parse_decimal<uint64_t>(reply.substr(kDeleted.size())) : std::nullopt;
  if (!count) reject(connection, reply);
  return count;
}

uint64_t delete_one_by_one(const Connector& server, std::string_view prefix) {
  KeyList keys = list_keys_of(server, prefix);
  const auto common = server.open();
  uint64_t count = 0;
  while (const auto entry = keys.next()) {
    const std::string& key = entry->key;
    if (MetaKey(key).fits() ? common->remove(key) : server.open_for(key)->remove(key)) ++count;
  }
  return count;
}

}  // namespace

ExitStatus show_stats(const CommandLine& line) {
  const Connector server(line.target);
  const Stats stats = server.open()->stats(line.group);
  if (!stats.refusal.empty()) {
    throw std::runtime_error(
        fmt::format("{}: no stats for '{}': {}", server.name(), line.group, stats.refusal));
  }
  cli::print(line.json ? stats_json(stats) : stats_table(stats));
  return kDone;
}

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

ExitStatus delete_prefix(const CommandLine& line) {
  const Connector server(line.target);
  std::optional<uint64_t> count = delete_on_server(server, line.prefix);
  if (!count) count = delete_one_by_one(server, line.prefix);
  cli::print(fmt::format("deleted {}\n", *count));
  return kDone;
}

}  // namespace ringcache::ctl
