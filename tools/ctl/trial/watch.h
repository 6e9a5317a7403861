#pragma once

#include <atomic>
#include <functional>

#include "cli/terminal.h"
#include "ctl/server/pool.h"
#include "ctl/trial/log_reader.h"

namespace ringcache::ctl::trial {

// An item that a server held before the watch.
struct Listed {
  std::string_view key;
  uint32_t size = 0;  // of the value
  uint32_t ttl = 0;   // what is left of it; 0 is none
  uint32_t idle_seconds = 0;
  bool was_read = false;
};

// What a server says about the time in which it was watched.
struct Watched {
  Stats before;
  Stats after;
  double seconds = 0;
  uint64_t lines_read = 0;
  uint64_t lines_lost = 0;
  bool logs_deletions = false;

  double growth(std::string_view stat) const {
    return std::max(after.number(stat) - before.number(stat), 0.0);
  }
  double reads() const { return growth("get_hits") + growth("get_misses"); }
  double share_lost() const;
};

// Lists and watches servers on the caller's threads, and shows the progress from a thread of its own. While a
// Watch lives, SIGINT and SIGTERM end the watches early instead of ending the process. It must be made before
// the threads that use it, so that they inherit its signal mask.
class Watch {
 public:
  explicit Watch(Nanos duration);

  // Visits the items as the server sends them, and keeps none. The server waits for `visit`.
  void list(const Connector& server, const std::function<void(const Listed&)>& visit);
  // Passes the server's events to `sink` until the duration has passed, a signal has come or `has_enough`
  // returns true.
  Watched follow(const Connector& server, const EventSink& sink, const std::function<bool()>& has_enough);

 private:
  void show_progress(const std::stop_token& stop);

  const Nanos duration_;
  const cli::SignalInbox signals_{SIGINT, SIGTERM};
  const Doorbell is_over_;
  std::atomic<bool> is_interrupted_ = false;
  std::atomic<uint64_t> keys_listed_ = 0;
  std::atomic<uint64_t> lines_read_ = 0;
  // When the last of the watches began, or 0 while none has.
  std::atomic<Nanos> began_ = 0;
  Thread progress_;
};

}  // namespace ringcache::ctl::trial
