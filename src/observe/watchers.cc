#include "observe/watchers.h"

#include <fmt/core.h>

namespace ringcache::observe {

std::optional<Watchers::Id> Watchers::join(Topics topics) {
  const LockGuard membership(membership_lock_);
  for (Id id = 0; id < kMost; ++id) {
    Slot& slot = slots_[id];
    const LockGuard guard(slot.lock);
    if (slot.taken) continue;
    slot.taken = true;
    slot.skipped += slot.missed.exchange(0);
    slot.topics = topics;
    gather_topics();
    return id;
  }
  return std::nullopt;
}

void Watchers::leave(Id id) {
  const LockGuard membership(membership_lock_);
  Slot& slot = slots_[id];
  const LockGuard guard(slot.lock);
  slot.taken = false;
  slot.topics = 0;
  slot.slices.clear();
  gather_topics();
}

void Watchers::gather_topics() {
  Topics all = 0;
  for (const Slot& slot : slots_) all |= slot.topics;
  topics_ = all;
}

std::string Watchers::take(Id id) {
  Slot& slot = slots_[id];
  const LockGuard guard(slot.lock);
  if (slot.missed != 0 && slot.slices.size() <= kMostSlices / 2) {
    const uint64_t missed = slot.missed.exchange(0);
    slot.skipped += missed;
    slot.slices.push_back(fmt::format("skipped={}\n", missed));
  }
  if (slot.slices.empty()) return {};
  std::string slice = std::move(slot.slices.front());
  slot.slices.pop_front();
  return slice;
}

void Watchers::deliver(Slot& slot, Topics topic, std::string_view line) {
  const LockGuard guard(slot.lock);
  if ((slot.topics & topic) == 0) return;  // the watcher has just left
  if (slot.slices.empty() || slot.slices.back().size() + line.size() > kSliceSize) {
    if (slot.slices.size() == kMostSlices) {
      ++slot.missed;
      return;
    }
    std::string slice;
    slice.reserve(kSliceSize);  // first, so that a failure leaves no empty slice
    slot.slices.push_back(std::move(slice));
  }
  slot.slices.back().reserve(kSliceSize);
  slot.slices.back() += line;
  ++slot.sent;
}

std::string Watchers::stamped(std::string_view fields) {
  const Millis time = clock_.wall_ms();
  return fmt::format("ts={}.{:06} gid={} {}\n", time / 1000, time % 1000 * 1000, ++last_line_number_, fields);
}

Watchers::Counts Watchers::counts() const {
  Counts counts;
  for (const Slot& slot : slots_) {
    const LockGuard guard(slot.lock);
    counts.watchers += slot.taken ? 1 : 0;
    counts.sent += slot.sent;
    counts.skipped += slot.skipped + slot.missed;
  }
  return counts;
}

}  // namespace ringcache::observe
