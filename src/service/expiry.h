#pragma once

#include <algorithm>
#include <cstdint>

#include "base/clock.h"
#include "protocol/exptime.h"
#include "store/memory/slabs.h"

namespace ringcache::service {

// Converts an expiry time as clients send it to the server's time. A Unix time is converted with the present
// offset of the wall clock.
inline Seconds to_server_time(int64_t exptime, Seconds now, const Clock& clock) {
  constexpr int64_t kLatest = store::kNever - 1;
  if (exptime == 0) return store::kNever;
  if (protocol::has_passed(exptime)) return 0;
  const int64_t time = exptime <= protocol::kLongestRelativeExptime
                           ? now + exptime
                           : std::min(exptime, kLatest) - clock.wall_offset();
  return static_cast<Seconds>(std::clamp<int64_t>(time, 0, kLatest));
}

}  // namespace ringcache::service
