#include "observe/slow_log.h"

#include <algorithm>

namespace ringcache::observe {
namespace {

void blame_stalls(SlowRequest& slow, std::span<const Stall> stalls) {
  using enum RequestSummary::Wait;
  const Millis length = slow.length / kMillisecond;
  Millis held_up = 0;
  Millis worked = 0;
  for (const Stall& stall : stalls) {
    const Millis overlap = std::min(stall.end, slow.end) - std::max(stall.start, slow.end - length);
    (stall.cause == Stall::Cause::kOwnWork ? worked : held_up) += std::max<Millis>(overlap, 0);
  }
  if (2 * held_up > length) {
    slow.request.wait = kStall;
  } else if (slow.request.wait == kStall && 2 * worked > length) {
    slow.request.wait = kOtherClients;
  }
}

}  // namespace

std::string_view name_of(RequestSummary::Wait wait) {
  constexpr std::string_view kNames[] = {"unknown", "flash",         "memory",           "predecessor",
                                         "stall",   "other_clients", "earlier_requests", "own_work"};
  return kNames[static_cast<size_t>(wait)];
}

void SlowLog::add(SlowRequest slow) {
  const LockGuard guard(mutex_);
  if (kept_.size() < kKept) return kept_.push_back(std::move(slow));
  auto place = std::ranges::min_element(kept_, {}, &SlowRequest::end);
  if (slow.end - place->end < kRecent) {
    place = std::ranges::min_element(kept_, {}, &SlowRequest::length);
    if (place->length > slow.length) return;
  }
  *place = std::move(slow);
}

std::vector<SlowRequest> SlowLog::list(std::span<const Stall> stalls) const {
  std::vector<SlowRequest> requests;
  {
    const LockGuard guard(mutex_);
    requests = kept_;
  }
  for (SlowRequest& slow : requests) blame_stalls(slow, stalls);
  std::ranges::sort(requests, std::greater(), &SlowRequest::length);
  return requests;
}

void SlowLog::clear() {
  const LockGuard guard(mutex_);
  kept_.clear();
}

}  // namespace ringcache::observe
