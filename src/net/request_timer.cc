#include "net/request_timer.h"

#include <algorithm>
#include <functional>

namespace ringcache::net {

// Clock gives only milliseconds, so the same server time is computed here from the system's clock. Only tests
// use another kind of Clock.
Nanos RequestTimer::now() const {
  if (system_clock_ == nullptr) return clock_.now_ms() * kMillisecond;
  return system_clock_->boot_time() * kMillisecond + read_clock(CLOCK_BOOTTIME);
}

Nanos RequestTimer::finish() {
  if (answered_.empty()) return woke_at_;
  const Nanos end = now();
  for (const auto& [arrival, requests] : answered_) {
    const Nanos time = std::max<Nanos>(end - arrival, 0);
    const auto* bucket = std::ranges::lower_bound(
        kRequestMicroseconds, (time + kMicrosecond - 1) / kMicrosecond, std::less<int64_t>());
    times_.requests[bucket - kRequestMicroseconds.begin()] += requests;
    uncounted_ += time * static_cast<int64_t>(requests);
  }
  times_.microseconds += uncounted_ / kMicrosecond;
  uncounted_ %= kMicrosecond;
  answered_.clear();
  return end;
}

}  // namespace ringcache::net
