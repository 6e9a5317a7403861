// The commands on one item. Only a pool's clients know which server a key belongs to, so all are asked.

#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>

#include "base/escape.h"
#include "base/text.h"
#include "cli/files.h"
#include "cli/terminal.h"
#include "ctl/commands.h"
#include "ctl/failures.h"
#include "ctl/key_text.h"
#include "ctl/server/pool.h"

namespace ringcache::ctl {
namespace {

// Keeps the lines of a value, and escapes all else that a terminal would act on.
std::string for_terminal(std::string_view value, std::string_view indent = "") {
  if (value.ends_with('\n')) value.remove_suffix(1);
  std::string text;
  for (const std::string_view line : split(value, "\n"))
    text.append(indent).append(printable(line)).append("\n");
  return text;
}

struct StoredValue {
  std::string bytes;
  uint32_t flags = 0;

  bool operator==(const StoredValue&) const = default;
};

std::optional<StoredValue> read_value(const Connector& connector, std::string_view key) {
  client::Client server = connector.open_for(key);
  std::optional<StoredValue> found;
  const auto keep = [&](size_t, const client::Reply& reply) {
    if (reply.outcome == protocol::Outcome::kNotFound) return;
    if (!reply.value) server.reject(reply.line);
    found = StoredValue{std::string(*reply.value), reply.facts.flags};
  };
  // A key that is not plain needs a meta command, which may win the recache token of a stale item.
  // `read_items` gives that token back.
  client::is_plain_key(key) ? keep(0, server.call({.key = key, .body = protocol::Get{}}))
                            : server.read_items({&key, 1}, keep);
  return found;
}

// One value of a key, and the servers that have it.
struct ValueCopy {
  StoredValue value;
  std::vector<std::string> servers;
};

// The values are escaped even off a terminal, so that none can pass for the heading of another.
void print_differing(const std::vector<ValueCopy>& copies) {
  for (const auto& [value, servers] : copies) {
    cli::print(printable(fmt::format("{}: {} bytes, flags {}", fmt::join(servers, ", "), value.bytes.size(),
                                     value.flags)) +
               '\n');
    cli::print(for_terminal(value.bytes, "  "));
  }
}

// Reports the servers that have failed, and the key if no server had it. Returns the command's exit status.
template <typename Value>
ExitStatus conclude_search(const CommandLine& line, const std::vector<Answer<Value>>& answers,
                           bool is_found) {
  const size_t failures = report_failures(answers);
  if (is_found || failures == answers.size()) return status_of_pool(failures, answers.size());
  cli::complain(kProgram, fmt::format("not found{}: {}", failures == 0 ? "" : " on the other servers",
                                      shown_key(line.key)));
  return kIncomplete;
}

}  // namespace

ExitStatus get_value(const CommandLine& line) {
  auto answers = Pool(line.target, line.pool).ask_all([&](const Connector& server) {
    return read_value(server, line.key);
  });
  std::vector<ValueCopy> copies;
  for (auto& answer : answers) {
    if (!answer.value || !*answer.value) continue;
    StoredValue& value = **answer.value;
    const auto same = std::ranges::find(copies, value, &ValueCopy::value);
    ValueCopy& copy =
        same != copies.end() ? *same : copies.emplace_back(ValueCopy{.value = std::move(value)});
    copy.servers.push_back(answer.server);
  }
  if (copies.size() == 1) {
    const auto& [value, servers] = copies.front();
    if (!line.pool.empty()) cli::complain(kProgram, fmt::format("found on {}", fmt::join(servers, ", ")));
    if (::isatty(STDOUT_FILENO) == 1) {
      cli::print(for_terminal(value.bytes));
    } else {
      cli::print(value.bytes);
    }
  } else if (copies.size() > 1) {
    cli::complain(kProgram, fmt::format("the servers have {} different values of {}", copies.size(),
                                        shown_key(line.key)));
    print_differing(copies);
  }
  const ExitStatus status = conclude_search(line, answers, !copies.empty());
  return copies.size() > 1 ? kIncomplete : status;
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
  const auto answers = Pool(line.target, line.pool).ask_all([&](const Connector& server) {
    return server.open_for(line.key).succeeds(request, protocol::Outcome::kNotFound);
  });
  bool was_there = false;
  for (const Answer<bool>& answer : answers) {
    if (!answer.value.value_or(false)) continue;
    was_there = true;
    if (!line.pool.empty()) cli::print(printable(answer.server) + ": deleted\n");
  }
  return conclude_search(line, answers, was_there);
}

}  // namespace ringcache::ctl
