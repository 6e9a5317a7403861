// The commands that change every server of a pool: `delete-prefix`, `flush` and `resize`.

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>

#include "base/decimal.h"
#include "base/escape.h"
#include "cli/files.h"
#include "ctl/commands.h"
#include "ctl/failures.h"
#include "ctl/figures.h"
#include "ctl/server/pool.h"

namespace ringcache::ctl {
namespace {

// Runs `job` on every server, and prints each result, after its server's name if there is a pool. Reports the
// servers that have failed, and returns the exit status.
ExitStatus change_each(const CommandLine& line, const Pool& pool,
                       const std::function<std::string(const Connector&)>& job) {
  const auto answers = pool.ask_all(job);
  for (const auto& [server, said, error] : answers) {
    if (said) cli::print(printable(line.pool.empty() ? *said : server + ": " + *said) + '\n');
  }
  return status_of_pool(report_failures(answers), answers.size());
}

// Has the server delete a prefix by itself, and returns the number of keys deleted. Returns nothing if the
// server lacks the command `delete_prefix`, or if that command cannot carry this prefix.
std::optional<uint64_t> delete_on_server(const Connector& server, std::string_view prefix) {
  if (!client::is_plain_key(prefix)) return std::nullopt;
  constexpr std::string_view kDeleted = "DELETED ";
  client::Client connection = server.open_text();
  const std::string_view reply = connection.ask(fmt::format("delete_prefix {}", prefix));
  if (reply == "ERROR") return std::nullopt;
  const auto count =
      reply.starts_with(kDeleted) ? parse_decimal<uint64_t>(reply.substr(kDeleted.size())) : std::nullopt;
  if (!count) connection.reject(reply);
  return count;
}

uint64_t delete_listed_keys(const Connector& server, const std::string& prefix) {
  constexpr size_t kKeysPerBatch = 256;
  constexpr auto kGone = protocol::Outcome::kNotFound;
  client::KeyList keys = server.list_keys(prefix);
  client::Client common = server.open();
  uint64_t count = 0;
  std::vector<std::string> batch;
  const auto delete_batch = [&] {
    std::vector<protocol::Request> requests;
    requests.reserve(batch.size());
    for (const std::string& key : batch) requests.push_back({.key = key, .body = protocol::Delete{}});
    common.call_all(requests, [&](size_t, const client::Reply& reply) {
      if (reply.outcome == protocol::Outcome::kOk) {
        ++count;
      } else if (reply.outcome != kGone) {
        common.reject(reply.line);
      }
    });
    batch.clear();
  };
  while (auto entry = keys.next()) {
    if (client::is_meta_key(entry->key)) {
      batch.push_back(std::move(entry->key));
    } else if (server.open_for(entry->key).succeeds({.key = entry->key, .body = protocol::Delete{}}, kGone)) {
      ++count;
    }
    if (batch.size() == kKeysPerBatch) delete_batch();
  }
  delete_batch();
  return count;
}

void confirm_flush(size_t servers) {
  const std::string all = servers == 1 ? "the pool's only server" : fmt::format("all {} servers", servers);
  if (::isatty(STDIN_FILENO) != 1)
    throw std::invalid_argument(fmt::format("this would empty {}: add --yes if you mean that", all));
  std::fputs(fmt::format("Empty {}? Type yes to go on: ", all).c_str(), stderr);
  std::array<char, 16> answer{};
  if (std::fgets(answer.data(), answer.size(), stdin) == nullptr ||
      std::string_view(answer.data()) != "yes\n")
    throw std::runtime_error("nothing was flushed");
}

}  // namespace

ExitStatus delete_prefix(const CommandLine& line) {
  return change_each(line, Pool(line.target, line.pool), [&](const Connector& server) {
    if (line.dry_run) {
      uint64_t listed = 0;
      server.visit_keys(line.prefix, [&](const client::KeyList::Entry&) { ++listed; });
      return fmt::format("would delete {}", listed);
    }
    std::optional<uint64_t> count = delete_on_server(server, line.prefix);
    if (!count) count = delete_listed_keys(server, line.prefix);
    return fmt::format("deleted {}", *count);
  });
}

ExitStatus flush_cache(const CommandLine& line) {
  const Pool pool(line.target, line.pool);
  if (!line.pool.empty() && !line.confirmed) confirm_flush(pool.servers().size());
  return change_each(line, pool, [&](const Connector& server) {
    server.open().succeeds({.body = protocol::Flush{client::expiry_for(line.delay)}});
    return line.delay == 0 ? "flushed"
                           : fmt::format("flushing in {}", rough_time(static_cast<double>(line.delay)));
  });
}

ExitStatus resize_cache(const CommandLine& line) {
  return change_each(line, Pool(line.target, line.pool), [&](const Connector& server) {
    client::Client connection = server.open_text();
    const double before = connection.stats().number("limit_maxbytes");
    const std::string_view reply = connection.ask(fmt::format("cache_memlimit {}", line.megabytes));
    if (reply != "OK") connection.reject(reply);
    return fmt::format("resized from {} to {}", short_size(before),
                       short_size(static_cast<double>(line.megabytes) * kMiB));
  });
}

}  // namespace ringcache::ctl
