#pragma once

#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "base/fd.h"
#include "base/thread.h"
#include "ctl/server/server.h"

namespace ringcache::ctl {

struct PoolMember {
  client::Address address;
  std::string found_by;  // the name that resolved to this address among others, or empty
};

// A Resolver returns a host's numeric addresses, or none if the host cannot be resolved.
using Resolver = std::function<std::vector<std::string>(const std::string& host)>;
std::vector<std::string> resolve_host(const std::string& host);

// Returns each server of `entries` once, in their order and under the first name that it was given. A name
// with several addresses stands for all of them. If it has both IPv4 and IPv6 addresses, only the IPv4 ones
// count, since the others are the same servers again. Throws std::invalid_argument if the pool is too large.
std::vector<PoolMember> pool_members(const std::vector<client::Address>& entries, const Resolver& resolve);

// What one server gave, or why it gave nothing.
template <typename Value>
struct Answer {
  std::string server;
  std::optional<Value> value;
  std::string error;  // without the server's name
};

// The servers that a command covers: those of `entries`, or without any the target alone.
class Pool {
 public:
  static constexpr size_t kMostServers = 1000;

  Pool(const Target& target, const std::vector<client::Address>& entries);

  const std::vector<Connector>& servers() const { return servers_; }
  // Makes every wait for one of the servers fail, both now and in future. Any thread may call this.
  void interrupt() const { interrupt_.ring(); }

  // Runs `job(connector)` for all servers at once, each in a thread, so that those that are down cost one
  // timeout between them. Returns the answers in the servers' order. An std::runtime_error from a job becomes
  // that server's error, and any other exception is thrown on.
  template <typename Job, typename Value = std::invoke_result_t<Job, const Connector&>>
  std::vector<Answer<Value>> ask_all(const Job& job) const {
    std::vector<Task<Value>> results;
    results.reserve(servers_.size());
    for (const Connector& server : servers_) results.emplace_back("ask", [&] { return job(server); });
    std::vector<Answer<Value>> answers(servers_.size());
    for (size_t index = 0; index < answers.size(); ++index) {
      answers[index].server = servers_[index].name();
      try {
        answers[index].value = results[index].get();
      } catch (const std::runtime_error& error) {
        answers[index].error = without_server(error.what(), answers[index].server);
      }
    }
    return answers;
  }

 private:
  Doorbell interrupt_;
  std::vector<Connector> servers_;
};

}  // namespace ringcache::ctl
