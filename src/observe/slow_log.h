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

// The slowest requests of late. When it is full, a new one takes the place of the oldest if that is no longer
// recent, and otherwise of the quickest, if it is slower. Any thread may call it.
class SlowLog {
 public:
  static constexpr size_t kKept = 64;
  static constexpr Millis kRecent = 60'000;

  void add(SlowRequest slow);
  // The slowest first. A stall's cause is found only after its requests have been added, so it is here that
  // each is blamed on a stall that took half of its time.
  std::vector<SlowRequest> list(std::span<const Stall> stalls) const;
  void clear();

 private:
  mutable Mutex mutex_;
  std::vector<SlowRequest> kept_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::observe
