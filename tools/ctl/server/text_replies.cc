#include "ctl/server/text_replies.h"

#include <fmt/core.h>

#include "base/decimal.h"
#include "base/text.h"
#include "cli/terminal.h"
#include "ctl/key_text.h"

namespace ringcache::ctl {
namespace {

template <typename Number>
Number number_in(const client::Connection& connection, std::string_view text) {
  const auto number = parse_decimal<Number>(text);
  if (!number) connection.fail(fmt::format("the reply has '{}' where a number belongs", text));
  return *number;
}

}  // namespace

void reject(const client::Connection& connection, std::string_view line) { reject(connection.name(), line); }

void reject(std::string_view server, std::string_view line) {
  const bool needs_login = line.find("unauthenticated") != std::string_view::npos;
  throw std::runtime_error(fmt::format("{}: the server answered: {}{}", server, cli::clipped(line, 200),
                                       needs_login ? " (log in with --user)" : ""));
}

Stats ask_for_stats(client::Connection& connection, std::string_view command) {
  Stats stats;
  std::string_view line = connection.ask(command);
  if (line == "RESET" || line == "OK") return stats;
  if (line.substr(0, line.find(' ')).ends_with("ERROR")) {
    if (command == "stats") reject(connection, line);
    return {.refusal = std::string(line)};
  }
  // Rows start with STAT, or in some groups with ITEM or PREFIX.
  for (; line != "END"; line = connection.read_line()) {
    const size_t name = line.find(' ');
    if (name == std::string_view::npos || stats.rows.size() == Server::kMostStats) reject(connection, line);
    const std::string_view row = line.substr(name + 1);
    const size_t gap = std::min(row.find(' '), row.size());
    stats.rows.emplace_back(row.substr(0, gap), row.substr(std::min(gap + 1, row.size())));
  }
  return stats;
}

std::string_view read_value(client::Connection& connection, std::string_view size) {
  const std::string_view block = connection.read(size_t{number_in<uint32_t>(connection, size)} + 2);
  if (!block.ends_with("\r\n")) connection.fail("a value does not have its declared size");
  return block.substr(0, block.size() - 2);
}

std::optional<MetaValue> read_meta_value(client::Connection& connection) {
  const std::string_view line = connection.read_line();
  const std::vector<std::string_view> words = split(line, " ");
  if (words[0] == "EN") return std::nullopt;
  if (words[0] != "VA" || words.size() < 2) reject(connection, line);
  MetaValue found;
  for (const std::string_view word : words) {
    if (word.starts_with('f')) found.flags = number_in<uint32_t>(connection, word.substr(1));
    if (word.starts_with('t')) found.ttl = number_in<int64_t>(connection, word.substr(1));
    if (word == "X" || word == "Z") found.being_refreshed = true;
    if (word.starts_with('c')) found.cas = number_in<uint64_t>(connection, word.substr(1));
    if (word == "W") found.won = true;
  }
  found.value = read_value(connection, words[1]);
  return found;
}

void decline_refresh(client::Connection& connection, std::string_view key, uint64_t cas) {
  const MetaKey meta(key);
  const std::string_view line = connection.ask(fmt::format("md {}{} I C{}", meta.token, meta.flag, cas));
  const std::string_view code = line.substr(0, line.find(' '));
  if (code != "HD" && code != "EX" && code != "NF") reject(connection, line);
}

}  // namespace ringcache::ctl
