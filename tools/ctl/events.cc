// The command `watch`.

#include <fmt/core.h>
#include <sys/socket.h>

#include <algorithm>

#include "base/escape.h"
#include "base/mutex.h"
#include "cli/files.h"
#include "cli/terminal.h"
#include "ctl/commands.h"
#include "ctl/server/pool.h"

namespace ringcache::ctl {
namespace {

// Prints the events of several servers' watches, one whole line at a time, and interrupts all watches once
// --count lines have been printed. Thread-safe.
class WatchOutput {
 public:
  WatchOutput(const CommandLine& line, const Pool& pool) : line_(line), pool_(pool) {}

  void print(const std::string& server, std::string_view event) {
    const LockGuard guard(mutex_);
    if (has_enough()) return;
    cli::print(printable(line_.pool.empty() ? event : fmt::format("server={} {}", server, event)) + '\n');
    ++printed_;
    if (has_enough()) pool_.interrupt();
  }

  // Prints a watch's error and returns true. Once the count has been reached, an error only comes from the
  // interruption, so nothing is printed and the result is false.
  bool complain(std::string_view error) {
    const LockGuard guard(mutex_);
    if (!has_enough()) cli::complain(kProgram, error);
    return !has_enough();
  }

 private:
  bool has_enough() const REQUIRES(mutex_) { return line_.count != 0 && printed_ == line_.count; }

  const CommandLine& line_;
  const Pool& pool_;
  Mutex mutex_;
  uint64_t printed_ GUARDED_BY(mutex_) = 0;
};

[[noreturn]] void follow_watch(const Connector& server, const std::string& topics, WatchOutput& output) {
  client::Client connection = server.open_text();
  const std::string_view reply = connection.ask(topics.empty() ? "watch" : fmt::format("watch {}", topics));
  if (reply == "ERROR" && !topics.empty()) {
    throw std::runtime_error(fmt::format(
        "{}: cannot watch '{}': the topics are fetchers, mutations, deletions, evictions and connevents",
        server.name(), topics));
  }
  if (reply != "OK") connection.reject(reply);
  // A watch may be silent for any length of time, so TCP keepalive takes the place of the timeout in finding
  // a server that has vanished.
  const int on = 1;
  ::setsockopt(connection.fd(), SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
  connection.set_timeout(kSecond * 365 * 24 * 3600);
  while (true) output.print(server.name(), connection.read_line());
}

}  // namespace

ExitStatus watch_events(const CommandLine& line) {
  const Pool pool(line.target, line.pool);
  WatchOutput output(line, pool);
  const auto failed = pool.ask_all([&](const Connector& server) {
    try {
      follow_watch(server, line.group, output);
    } catch (const std::runtime_error& error) {
      return output.complain(error.what());
    }
  });
  return status_of_pool(std::ranges::count(failed, std::optional(true), &Answer<bool>::value), failed.size());
}

}  // namespace ringcache::ctl
