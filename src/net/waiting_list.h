#pragma once

#include <algorithm>
#include <vector>

#include "net/connection_table.h"
#include "net/network.h"

namespace ringcache::net {

// One worker's connections that wait for memory, for news or for a pending reply. No event announces the
// first two, nor that a reply is overdue, so they are retried at intervals, in their order of arrival.
class WaitingList {
 public:
  WaitingList(Network& shared, ConnectionTable& table) : shared_(shared), table_(table) {}

  void reserve(size_t slots) { waiting_.reserve(slots); }
  bool empty() const { return waiting_.empty(); }
  // How long the worker may sleep, unless the list is empty.
  Millis longest_sleep(Millis now) const {
    return std::clamp<Millis>(next_retry_ - now, 0, kNewsRetryInterval);
  }

  // Call after each of a connection's turns and sends. Lists it if it waits.
  void review(SlotId id, Millis now) {
    ConnectionTable::Slot& slot = table_[id];
    if (slot.connection->state() != Connection::State::kWaiting) return;
    if (slot.connection->progress() == Progress::kNeedsMemory) {
      shared_.memory_wanted_at = now;
      next_retry_ = std::min(next_retry_, now + kMemoryRetryInterval);
    }
    if (!std::exchange(slot.is_waiting, true)) waiting_.push_back(id);
  }

  // Once it is time, calls `give_turn` for each connection that still waits, and forgets the others.
  template <typename GiveTurn>
  void retry(Millis now, const GiveTurn& give_turn) {
    if (waiting_.empty() || now < next_retry_) return;
    next_retry_ = now + kNewsRetryInterval;
    std::erase_if(waiting_, [&](SlotId id) {
      ConnectionTable::Slot& slot = table_[id];
      slot.is_waiting = slot.connection && slot.connection->state() == Connection::State::kWaiting;
      return !slot.is_waiting;
    });
    for (const SlotId id : waiting_) give_turn(id);
  }

  // Returns whether a request on any worker has been waiting for memory just now.
  bool has_waiters_for_memory(Millis now) const { return now - shared_.memory_wanted_at < 200; }

 private:
  static constexpr Millis kMemoryRetryInterval = 2;
  static constexpr Millis kNewsRetryInterval = 20;

  Network& shared_;
  ConnectionTable& table_;
  std::vector<SlotId> waiting_;
  Millis next_retry_ = 0;
};

}  // namespace ringcache::net
