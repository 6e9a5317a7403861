#include "observe/stalls.h"

#include <algorithm>

#include "base/request_summary.h"

namespace ringcache::observe {

std::string_view name_of(Stall::Cause cause) {
  constexpr std::array<std::string_view, Stall::kCauses> kNames = {"stopped",  "throttled", "steal",   "swap",
                                                                   "cpu_wait", "frozen",    "own_work"};
  return kNames[static_cast<size_t>(cause)];
}

Stalls::Stalls() {
  reported_.reserve(kMostReported);
  kept_.reserve(kKept);
}

void Stalls::report(Millis start, Millis end) {
  const LockGuard guard(mutex_);
  Stall stall{std::max(start, taken_until_), end};
  if (stall.length() < kShortestStall) return;
  std::erase_if(reported_, [&](const Stall& other) {
    if (other.start >= stall.end || stall.start >= other.end) return false;
    stall = {std::min(stall.start, other.start), std::max(stall.end, other.end)};
    return true;
  });
  if (reported_.size() < kMostReported) reported_.push_back(stall);
}

std::optional<Stall> Stalls::take_settled(Millis now) {
  const LockGuard guard(mutex_);
  const auto first = std::ranges::min_element(reported_, {}, &Stall::start);
  if (first == reported_.end() || now < first->end + kSettlingTime) return std::nullopt;
  const Stall stall = *first;
  reported_.erase(first);
  taken_until_ = stall.end;
  return stall;
}

void Stalls::add(const Stall& stall) {
  const LockGuard guard(mutex_);
  ++counts_.by_cause[static_cast<size_t>(stall.cause)];
  counts_.microseconds += stall.length() * 1000;
  if (kept_.size() == kKept) kept_.pop_back();
  kept_.insert(kept_.begin(), stall);
}

Stalls::Counts Stalls::counts() const {
  const LockGuard guard(mutex_);
  return counts_;
}

std::vector<Stall> Stalls::latest() const {
  const LockGuard guard(mutex_);
  return kept_;
}

void Stalls::forget() {
  const LockGuard guard(mutex_);
  kept_.clear();
}

}  // namespace ringcache::observe
