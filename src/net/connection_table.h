#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "net/connection.h"
#include "net/peer.h"
#include "net/reserve.h"

namespace ringcache::net {

// One worker's connections, in slots that are reused. A connection that holds buffers or a large value is
// called a holder. The holders are also linked in the order in which they last made progress, so that the one
// that has stalled longest is found at once.
class ConnectionTable {
 public:
  static constexpr SlotId kNone = UINT32_MAX;

  struct Slot {
    std::optional<Connection> connection;
    Millis last_active = 0;
    Millis stalled_since = 0;     // only while it is a holder
    Millis probed_at = 0;         // when its socket was last asked about progress
    int unsent_when_probed = -1;  // or -1 if it has moved since
    Peer peer;
    ClientTable::Account account;
    ArrivalTime arrival;
    SlotId earlier_holder = kNone;
    SlotId later_holder = kNone;
    // The indexes of the connection's first and last kReceived events in this wake-up.
    uint32_t first_event = kNone;
    uint32_t last_event = kNone;
    bool is_holder = false;
    bool holds_value = false;  // when it was last reviewed as a holder
    bool has_turn = false;     // it is in the worker's list of turns
    bool is_waiting = false;   // it is in the WaitingList
  };

  Slot& operator[](SlotId id) { return *slots_[id]; }
  SlotId end() const { return static_cast<SlotId>(slots_.size()); }

  // Returns an empty slot. Its `has_turn` and `is_waiting` keep their values, since the worker's lists may
  // still name the slot.
  SlotId claim() {
    if (vacant_.empty()) {
      reserve_all(slots_.size() + 1, vacant_);
      slots_.push_back(std::make_unique<Slot>());
      return end() - 1;
    }
    const SlotId id = vacant_.back();
    vacant_.pop_back();
    return id;
  }
  void vacate(SlotId id) {
    unlist_holder(id);
    (*this)[id].account.reset();  // before the peer can see the close
    (*this)[id].arrival = {};
    (*this)[id].connection.reset();
    (*this)[id].first_event = kNone;
    vacant_.push_back(id);
  }

  SlotId longest_stalled() const { return first_holder_; }

  // Updates a connection's place among the holders. Its time of stalling starts again when it has moved
  // bytes, when it has begun a new value, and while it is waiting for the server.
  void review(SlotId id, Millis now) {
    Slot& slot = (*this)[id];
    Connection& connection = *slot.connection;
    const bool holds_value = connection.holds_value();
    const bool holds = holds_value || connection.buffer_bytes() != 0;
    const bool has_moved = connection.take_progress();
    if (!holds && !slot.is_holder) return;
    const bool began_value = !std::exchange(slot.holds_value, holds_value) && holds_value;
    const bool moving = has_moved || began_value || connection.state() == Connection::State::kWaiting;
    if (holds && slot.is_holder && !moving) return;
    unlist_holder(id);
    slot.unsent_when_probed = -1;
    if (holds) list_holder(id, now);
  }

  // Records progress that no event has reported, and that a look at the socket's queues has found.
  void note_progress(SlotId id, Millis now) {
    (*this)[id].last_active = now;
    if (!(*this)[id].is_holder) return;
    unlist_holder(id);
    list_holder(id, now);
  }

 private:
  void list_holder(SlotId id, Millis now) {
    Slot& slot = (*this)[id];
    slot.is_holder = true;
    slot.stalled_since = now;
    slot.earlier_holder = std::exchange(last_holder_, id);
    slot.later_holder = kNone;
    (slot.earlier_holder != kNone ? (*this)[slot.earlier_holder].later_holder : first_holder_) = id;
  }
  void unlist_holder(SlotId id) {
    Slot& slot = (*this)[id];
    if (!std::exchange(slot.is_holder, false)) return;
    (slot.earlier_holder != kNone ? (*this)[slot.earlier_holder].later_holder : first_holder_) =
        slot.later_holder;
    (slot.later_holder != kNone ? (*this)[slot.later_holder].earlier_holder : last_holder_) =
        slot.earlier_holder;
  }

  std::vector<std::unique_ptr<Slot>> slots_;
  std::vector<SlotId> vacant_;
  SlotId first_holder_ = kNone;
  SlotId last_holder_ = kNone;
};

}  // namespace ringcache::net
