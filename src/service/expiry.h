#pragma once

#include <algorithm>
#include <cstdint>

#include "base/clock.h"
#include "store/memory/slabs.h"

namespace ringcache::service {

// The server time of an expiry time as clients give it: 0 is never, up to 30 days is from now, more is a Unix
// time by the wall clock, and less has passed.
inline Seconds to_server_time(int64_t exptime, Seconds now, const Clock& clock) {
  constexpr int64_t kLongestRelative = int64_t{30} * 24 * 3600;
  constexpr int64_t kLatest = store::kNever - 1;
  if (exptime == 0) return store::kNever;
  if (exptime < 0) return 0;
  const int64_t time =
      exptime <= kLongestRelative ? now + exptime : std::min(exptime, kLatest) - clock.wall_offset();
  return static_cast<Seconds>(std::clamp<int64_t>(time, 0, kLatest));
}

}  // namespace ringcache::service
