#pragma once

#include <functional>

#include "net/connection_table.h"
#include "net/shared_state.h"

namespace ringcache::net {

// Keeps one worker's connections within the server's bounds. It closes those that are idle for too long, that
// stall with a large value, and that hold buffers when the budget is spent: always the longest stalled first.
class LimitEnforcer {
 public:
  using Close = std::function<void(SlotId, const char* reason)>;

  LimitEnforcer(SharedState& shared, WorkerResources& resources, ConnectionTable& table, Close close)
      : shared_(shared), resources_(resources), table_(table), close_(std::move(close)) {}

  // Call once a wake-up, with no send under way.
  void check(Millis now);
  // The part of a check that cannot wait for the end of a long wake-up.
  void enforce_budget();
  // How long the worker may sleep before the next check.
  Millis longest_sleep() const;
  // Whether buffers are getting short, so that connections should take on less at a time.
  bool is_throttled() const { return throttled_; }

 private:
  int64_t publish_buffer_bytes();
  void close_stalled(Millis now);
  void close_idle(Millis now);

  SharedState& shared_;
  WorkerResources& resources_;
  ConnectionTable& table_;
  Close close_;
  int64_t published_bytes_ = 0;
  Millis next_stall_check_ = 0;
  Millis next_idle_check_ = 0;
  bool throttled_ = false;
};

}  // namespace ringcache::net
