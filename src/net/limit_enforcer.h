#pragma once

#include <functional>
#include <optional>

#include "net/connection_table.h"
#include "net/network.h"

namespace ringcache::net {

// Keeps one worker's connections within the server's bounds. It slows all of them down as buffers get short,
// and closes those that are idle for too long or that have stalled with memory that others need. An upload
// that has stalled loses only its value.
//
// Invariant: it acts against a connection only while the server is waiting for the peer, and only after the
// socket has confirmed that the peer has moved nothing for the whole time. All times here come from the
// worker's AttentiveClock.
class LimitEnforcer {
 public:
  // Closes a connection. `reason` is for the log, and is null if Connection::close_reason tells it.
  using Close = std::function<void(SlotId, const char* reason)>;
  using GiveTurn = std::function<void(SlotId)>;

  LimitEnforcer(Network& shared, WorkerResources& resources, ConnectionTable& table, Close close,
                GiveTurn give_turn)
      : shared_(shared),
        resources_(resources),
        table_(table),
        close_(std::move(close)),
        give_turn_(std::move(give_turn)) {}

  // Applies all limits. Call it once in each wake-up, while no send is under way.
  void check(Millis now, bool others_wait_for_memory);
  // Updates only the pressure on buffers, which cannot wait for the end of a long wake-up.
  void update_pressure();
  // How long the worker may sleep before the next check.
  Millis longest_sleep() const;

 private:
  int64_t publish_buffer_bytes();
  int64_t ceiling() const;
  bool is_over_budget();
  bool has_moved(SlotId id, Millis now);
  Millis stall_check_interval() const;
  void check_stalls(Millis now);
  bool must_give_way(Connection& connection, Millis stalled_for, Millis now) const;
  void close_idle(Millis now);

  Network& shared_;
  WorkerResources& resources_;
  ConnectionTable& table_;
  Close close_;
  GiveTurn give_turn_;
  int64_t published_bytes_ = 0;
  // Since when requests on any worker have been waiting for memory without a break.
  std::optional<Millis> memory_wanted_since_;
  Millis last_stall_check_ = 0;
  Millis next_idle_check_ = 0;
};

}  // namespace ringcache::net
