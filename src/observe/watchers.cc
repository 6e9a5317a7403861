#include "observe/watchers.h"

#include <fmt/core.h>

namespace ringcache::observe {

std::optional<Watchers::Id> Watchers::join(Topics topics) {
  const LockGuard seating(seating_lock_);
  for (Id id = 0; id < kMost; ++id) {
    Seat& seat = seats_[id];
    const LockGuard guard(seat.lock);
    if (seat.taken) continue;
    seat.taken = true;
    seat.skipped += seat.missed.exchange(0);
    seat.topics = topics;
    gather_topics();
    return id;
  }
  return std::nullopt;
}

void Watchers::leave(Id id) {
  const LockGuard seating(seating_lock_);
  Seat& seat = seats_[id];
  const LockGuard guard(seat.lock);
  seat.taken = false;
  seat.topics = 0;
  seat.slices.clear();
  gather_topics();
}

void Watchers::gather_topics() {
  Topics all = 0;
  for (const Seat& seat : seats_) all |= seat.topics;
  topics_ = all;
}

std::string Watchers::take(Id id) {
  Seat& seat = seats_[id];
  const LockGuard guard(seat.lock);
  if (seat.missed != 0 && seat.slices.size() <= kMostSlices / 2) {
    const uint64_t missed = seat.missed.exchange(0);
    seat.skipped += missed;
    seat.slices.push_back(fmt::format("skipped={}\n", missed));
  }
  if (seat.slices.empty()) return {};
  std::string slice = std::move(seat.slices.front());
  seat.slices.pop_front();
  return slice;
}

void Watchers::deliver(Seat& seat, Topics topic, std::string_view line) {
  const LockGuard guard(seat.lock);
  if ((seat.topics & topic) == 0) return;  // it has just left
  if (seat.slices.empty() || seat.slices.back().size() + line.size() > kSliceSize) {
    if (seat.slices.size() == kMostSlices) {
      ++seat.missed;
      return;
    }
    std::string slice;
    slice.reserve(kSliceSize);  // first, so that a failure leaves no empty slice
    seat.slices.push_back(std::move(slice));
  }
  seat.slices.back().reserve(kSliceSize);
  seat.slices.back() += line;
  ++seat.sent;
}

std::string Watchers::stamped(std::string_view fields) {
  const Millis time = clock_.wall_ms();
  return fmt::format("ts={}.{:06} gid={} {}\n", time / 1000, time % 1000 * 1000, ++last_line_number_, fields);
}

Watchers::Counts Watchers::counts() const {
  Counts counts;
  for (const Seat& seat : seats_) {
    const LockGuard guard(seat.lock);
    counts.watchers += seat.taken ? 1 : 0;
    counts.sent += seat.sent;
    counts.skipped += seat.skipped + seat.missed;
  }
  return counts;
}

}  // namespace ringcache::observe
