#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/mutex.h"
#include "base/request_summary.h"
#include "observe/stalls.h"

namespace ringcache::observe {

struct SlowRequest {
  Millis end = 0;
  Nanos length = 0;
  std::string client;
  RequestSummary request;
};

std::string_view name_of(RequestSummary::Wait wait);

// Keeps the slowest recent requests. When the log is full, a new request replaces the oldest one if that is
// older than kRecent. Otherwise it replaces the quickest one, if it is slower than that. Any thread may call
// it.
class SlowLog {
 public:
  static constexpr size_t kKept = 64;
  static constexpr Millis kRecent = 60'000;

  void add(SlowRequest slow);
  // Returns the requests, with the slowest first. A request that spent over half of its time in `stalls` is
  // said to have waited for a stall. That is decided here and not in `add`, because a stall's cause is found
  // only after its requests have been added.
  std::vector<SlowRequest> list(std::span<const Stall> stalls) const;
  void clear();

 private:
  mutable Mutex mutex_;
  std::vector<SlowRequest> kept_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::observe
