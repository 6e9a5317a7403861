#pragma once

#include <algorithm>
#include <deque>

#include "net/connection_table.h"
#include "net/shared_state.h"

namespace ringcache::net {

// One worker's connections that wait for memory or news. No event announces either, so they are retried at
// intervals. The newest go first: under pressure, those that have waited longest are the likeliest to stall
// once let in.
class WaitingList {
 public:
  WaitingList(SharedState& shared, ConnectionTable& table) : shared_(shared), table_(table) {}

  bool empty() const { return waiting_.empty(); }
  // How long the worker may sleep, unless the list is empty.
  Millis longest_sleep(Millis now) const {
    return std::clamp<Millis>(next_retry_ - now, 0, kNewsRetryInterval);
  }

  // Call after each of a connection's turns and sends. Lists it if it waits.
  void review(SlotId id, Millis now) {
    ConnectionTable::Slot& slot = table_[id];
    const bool was_retried = std::exchange(slot.is_retried, false);
    if (slot.connection->state() != Connection::State::kWaiting) return;
    if (slot.connection->progress() == Progress::kNeedsMemory) {
      shared_.memory_wanted_at = now;
      next_retry_ = std::min(next_retry_, now + kMemoryRetryInterval);
    }
    if (!std::exchange(slot.is_waiting, true)) was_retried ? waiting_.push_back(id) : waiting_.push_front(id);
  }

  // Once it is time, empties the list, and calls `give_turn` for each connection that still waits.
  template <typename GiveTurn>
  void retry(Millis now, const GiveTurn& give_turn) {
    if (waiting_.empty() || now < next_retry_) return;
    next_retry_ = now + kNewsRetryInterval;
    for (const SlotId id : waiting_) {
      ConnectionTable::Slot& slot = table_[id];
      slot.is_waiting = false;
      slot.is_retried = slot.connection && slot.connection->state() == Connection::State::kWaiting;
      if (slot.is_retried) give_turn(id);
    }
    waiting_.clear();
  }

 private:
  static constexpr Millis kMemoryRetryInterval = 2;
  static constexpr Millis kNewsRetryInterval = 20;

  SharedState& shared_;
  ConnectionTable& table_;
  std::deque<SlotId> waiting_;
  Millis next_retry_ = 0;
};

}  // namespace ringcache::net
