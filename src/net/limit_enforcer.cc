#include "net/limit_enforcer.h"

#include <algorithm>
#include <cstdlib>
#include <new>

namespace ringcache::net {
namespace {

using State = Connection::State;

constexpr Millis kStallCheckInterval = 100;
constexpr Millis kIdleCheckInterval = 1000;
// Once a peer has caused no event for this long, its socket's queues are checked for progress, and again at
// this interval.
constexpr Millis kProbeInterval = 500;
// How long a peer may stall while others need its memory. A pause for garbage collection is shorter.
constexpr Millis kStallUnderPressure = 5000;
// An upload that has moved nothing for this long is paused. It is longer than TCP's shortest retransmission
// timeout, and is about the longest that stalled uploads hold up another.
constexpr Millis kPauseOfUpload = 250;
// These replace the intervals of checks and probes while any request waits for memory.
constexpr Millis kUrgentStallCheckInterval = 5;
constexpr Millis kUrgentProbeInterval = 50;
// A paused upload is refused at once if the store's budget shows it to be in another store's way. A wait for
// memory that lasts this long has a cause that the budget does not show, such as an append that needs room
// for its result, and then any upload that has stalled for long is refused.
constexpr Millis kLongWaitForMemory = 1000;
// A worker adds its buffers to the shared count only in steps of this size, so that ordinary requests write
// to no shared counter.
constexpr int64_t kWorthPublishing = 32 * kKiB;
// The ceiling leaves at least this much of the budget free. It is the size of one round of replies, in
// buffers that are rounded up to powers of two.
constexpr size_t kLeastMargin = 1 * kMiB;

}  // namespace

void LimitEnforcer::check(Millis now, bool others_wait_for_memory) {
  if (!others_wait_for_memory) {
    memory_wanted_since_.reset();
  } else if (!memory_wanted_since_) {
    memory_wanted_since_ = now;
  }
  if (table_.longest_stalled() != ConnectionTable::kNone &&
      now - last_stall_check_ >= stall_check_interval()) {
    last_stall_check_ = now;
    check_stalls(now);
  }
  if (shared_.idle_timeout != 0 && now >= next_idle_check_) {
    next_idle_check_ = now + kIdleCheckInterval;
    close_idle(now);
  }
  update_pressure();
}

Millis LimitEnforcer::stall_check_interval() const {
  return memory_wanted_since_ ? kUrgentStallCheckInterval : kStallCheckInterval;
}

Millis LimitEnforcer::longest_sleep() const {
  if (table_.longest_stalled() != ConnectionTable::kNone) return stall_check_interval();
  // The worker has to wake once more to release the pins in the reply buffer, and to take freed buffers off
  // the shared count.
  if (resources_.replies.has_pins() || published_bytes_ != 0) return kStallCheckInterval;
  return shared_.idle_timeout != 0 ? kIdleCheckInterval : IoLoop::kForever;
}

// Updates this worker's part of the shared count of buffer bytes, and returns that count.
int64_t LimitEnforcer::publish_buffer_bytes() {
  const auto own = static_cast<int64_t>(resources_.buffers.bytes_out());
  const int64_t change = own - published_bytes_;
  if (std::abs(change) >= kWorthPublishing || (own == 0 && change != 0)) {
    shared_.buffer_bytes.fetch_add(change, std::memory_order_relaxed);
    published_bytes_ = own;
  }
  return shared_.buffer_bytes.load(std::memory_order_relaxed);
}

// Returns the total of buffers at which the pressure becomes high. That is below the budget, since each
// worker may take in all its receive buffers' worth of input before its next check.
int64_t LimitEnforcer::ceiling() const {
  const size_t budget = shared_.limits.buffer_budget;
  return static_cast<int64_t>(budget - std::clamp(kLeastMargin, budget / 8, budget / 2));
}

// Returns whether this worker should close connections to free buffers. One that holds no more than its equal
// share leaves that to the others.
bool LimitEnforcer::is_over_budget() {
  return publish_buffer_bytes() > ceiling() &&
         resources_.buffers.bytes_out() > ceiling() / shared_.limits.workers;
}

void LimitEnforcer::update_pressure() {
  const int64_t bytes = publish_buffer_bytes();
  const Pressure pressure = bytes > ceiling()       ? Pressure::kHigh
                            : bytes > ceiling() / 4 ? Pressure::kSome
                                                    : Pressure::kNone;
  if (pressure != std::exchange(resources_.pressure, pressure))
    resources_.loop.limit_receives(portion_under(pressure));
}

// Returns whether the peer has made progress that no event has shown yet, or is not the one that holds things
// up. A socket becomes writable only once much of its buffer has drained, and the worker may be behind with
// its reading, so this asks the socket for its queues.
bool LimitEnforcer::has_moved(SlotId id, Millis now) {
  ConnectionTable::Slot& slot = table_[id];
  slot.probed_at = now;
  Connection& connection = *slot.connection;
  connection.await_any_byte();
  if (slot.first_event != ConnectionTable::kNone) return true;  // its turn is still to come
  if (connection.state() != State::kReading && connection.state() != State::kBlocked) return true;
  const SocketQueues queues = resources_.loop.queues_of(id);
  if (connection.is_receiving() && queues.unread != 0) return true;
  return connection.state() == State::kBlocked &&
         std::exchange(slot.unsent_when_probed, queues.unsent) != queues.unsent;
}

// Pauses an upload that has been still for long enough, and says whether its store is to be refused.
bool LimitEnforcer::must_give_way(Connection& connection, Millis stalled_for, Millis now) const {
  if (stalled_for < kPauseOfUpload || !connection.is_amid_upload()) return false;
  connection.pause_value();
  if (!memory_wanted_since_) return false;
  return connection.is_value_in_the_way() ||
         (stalled_for >= kStallUnderPressure && now - *memory_wanted_since_ >= kLongWaitForMemory);
}

void LimitEnforcer::check_stalls(Millis now) {
  const Millis probe_interval = memory_wanted_since_ ? kUrgentProbeInterval : kProbeInterval;
  const Millis timeout = Millis{shared_.limits.stall_timeout} * 1000;
  for (SlotId next = table_.longest_stalled(); next != ConnectionTable::kNone;) {
    const SlotId id = std::exchange(next, table_[next].later_holder);
    ConnectionTable::Slot& slot = table_[id];
    Connection& connection = *slot.connection;
    const Millis stalled_for = now - slot.stalled_since;
    if (stalled_for < probe_interval) return;
    // Between probes a connection is skipped, unless it is an upload whose last probe already showed a stall
    // for which it must give way.
    if (now - slot.probed_at < probe_interval &&
        !must_give_way(connection, slot.probed_at - slot.stalled_since, now)) {
      continue;
    }
    connection.adjust_receiving();  // the pressure may have eased
    if (has_moved(id, now)) {
      table_.note_progress(id, now);
      continue;
    }
    const bool is_long = stalled_for >= kStallUnderPressure;
    if (is_long && connection.is_stuck_in_line()) {
      try {
        connection.abandon_line();
        table_.note_progress(id, now);
        give_turn_(id);
      } catch (const std::bad_alloc&) {
        close_(id, "there is no memory for its buffers");
      }
    } else if (must_give_way(connection, stalled_for, now)) {
      connection.refuse_value();
      table_.review(id, now);
    } else if (connection.holds_value() &&
               ((is_long && memory_wanted_since_ && !connection.is_amid_upload()) ||
                (timeout != 0 && stalled_for > timeout))) {
      ++resources_.counters.stall_kicks;
      close_(id, "it stalled in the middle of a large value");
    } else if (is_long && connection.buffer_bytes() != 0 && is_over_budget()) {
      ++resources_.counters.budget_kicks;
      close_(id, "connection buffers are over their budget, and it has stalled longest");
    }
  }
}

void LimitEnforcer::close_idle(Millis now) {
  const Millis allowed = Millis{shared_.idle_timeout} * 1000;
  for (SlotId id = 0; id < table_.end(); ++id) {
    ConnectionTable::Slot& slot = table_[id];
    if (!slot.connection || now - slot.last_active <= allowed) continue;
    if (has_moved(id, now)) {
      table_.note_progress(id, now);
      continue;
    }
    ++resources_.counters.idle_kicks;
    slot.connection->time_out();
    // TLS takes a turn to send its close_notify.
    if (slot.connection->is_encrypted() && slot.connection->state() == State::kReading) {
      give_turn_(id);
    } else {
      close_(id, nullptr);
    }
  }
}

}  // namespace ringcache::net
