#include "net/limit_enforcer.h"

#include <algorithm>
#include <cstdlib>

namespace ringcache::net {
namespace {

constexpr Millis kStallCheckInterval = 100;
constexpr Millis kIdleCheckInterval = 1000;
// How long a peer may stall with a value while other requests wait for the memory that it ties up.
constexpr Millis kStallUnderPressure = 500;
// Smaller changes stay with the worker, so that requests share no counter.
constexpr int64_t kWorthPublishing = 32 * kKiB;
// One round of replies, in buffers rounded up to powers of two.
constexpr size_t kLeastMargin = 1 * kMiB;
constexpr size_t kMuchToHold = 8 * kKiB;

// Over the budget, the most to blame go first. One that is being served soon gives its buffers back by
// itself.
enum class Blame { kNone, kHoldsLittle, kHoldsMuch, kDoesNotRead };

Blame blame(const Connection& connection) {
  if (connection.buffer_bytes() == 0) return Blame::kNone;
  if (connection.state() == Connection::State::kBlocked) return Blame::kDoesNotRead;
  const bool is_served = connection.state() == Connection::State::kReady;
  return connection.buffer_bytes() >= kMuchToHold && !is_served ? Blame::kHoldsMuch : Blame::kHoldsLittle;
}

}  // namespace

void LimitEnforcer::check(Millis now) {
  enforce_budget();
  if (table_.longest_stalled() != ConnectionTable::kNone && now >= next_stall_check_) {
    next_stall_check_ = now + kStallCheckInterval;
    close_stalled(now);
  }
  if (shared_.idle_timeout != 0 && now >= next_idle_check_) {
    next_idle_check_ = now + kIdleCheckInterval;
    close_idle(now);
  }
}

Millis LimitEnforcer::longest_sleep() const {
  // Only after the next wake-up are holds in the reply buffer let go, and freed buffers published.
  if (table_.longest_stalled() != ConnectionTable::kNone || resources_.replies.has_pins() ||
      published_bytes_ != 0) {
    return kStallCheckInterval;
  }
  return shared_.idle_timeout != 0 ? kIdleCheckInterval : IoLoop::kForever;
}

// Returns all workers' bytes.
int64_t LimitEnforcer::publish_buffer_bytes() {
  const auto own = static_cast<int64_t>(resources_.buffers.bytes_out());
  const int64_t change = own - published_bytes_;
  if (std::abs(change) >= kWorthPublishing || (own == 0 && change != 0)) {
    shared_.buffer_bytes.fetch_add(change, std::memory_order_relaxed);
    published_bytes_ = own;
  }
  return shared_.buffer_bytes.load(std::memory_order_relaxed);
}

// It starts short of the budget, since every worker may take in a ring of input before its next check. A
// worker within its own share leaves the closing to the others.
void LimitEnforcer::enforce_budget() {
  const size_t budget = shared_.limits.buffer_budget;
  const auto ceiling = static_cast<int64_t>(budget - std::clamp(kLeastMargin, budget / 8, budget / 2));
  const auto is_over = [&] {
    return publish_buffer_bytes() > ceiling &&
           resources_.buffers.bytes_out() > ceiling / shared_.limits.workers;
  };
  for (const Blame least : {Blame::kDoesNotRead, Blame::kHoldsMuch, Blame::kHoldsLittle}) {
    for (SlotId id = table_.longest_stalled(); is_over() && id != ConnectionTable::kNone;) {
      const SlotId current = std::exchange(id, table_[id].later_holder);
      if (blame(*table_[current].connection) < least) continue;
      ++resources_.counters.budget_kicks;
      close_(current, "connection buffers are over their budget, and it has stalled longest");
    }
  }
  const bool throttled = shared_.buffer_bytes.load(std::memory_order_relaxed) > ceiling / 4;
  if (throttled != std::exchange(throttled_, throttled)) resources_.loop.set_throttled(throttled);
}

void LimitEnforcer::close_stalled(Millis now) {
  const bool pressed = now - shared_.memory_wanted_at < 2 * kStallCheckInterval;
  const Millis allowed = pressed ? kStallUnderPressure : Millis{shared_.limits.stall_timeout} * 1000;
  if (allowed == 0) return;
  for (SlotId id = table_.longest_stalled();
       id != ConnectionTable::kNone && now - table_[id].stalled_since > allowed;) {
    const SlotId current = std::exchange(id, table_[id].later_holder);
    const Connection& connection = *table_[current].connection;
    const bool is_peers_turn = connection.state() == Connection::State::kReading ||
                               connection.state() == Connection::State::kBlocked;
    if (!is_peers_turn || !connection.holds_value()) continue;
    ++resources_.counters.stall_kicks;
    close_(current, "it stalled in the middle of a large value");
  }
}

void LimitEnforcer::close_idle(Millis now) {
  const Millis allowed = Millis{shared_.idle_timeout} * 1000;
  for (SlotId id = 0; id < table_.end(); ++id) {
    const ConnectionTable::Slot& slot = table_[id];
    if (!slot.connection || now - slot.last_active <= allowed) continue;
    ++resources_.counters.idle_kicks;
    close_(id, "it was idle");
  }
}

}  // namespace ringcache::net
