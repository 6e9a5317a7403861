#pragma once

#include <cstdint>
#include <string>

#include "base/mutex.h"
#include "metrics/http.h"
#include "metrics/stats.h"

namespace ringcache::metrics {

enum class Phase : uint8_t { kLoading, kServing, kStopping };

// What the metrics port answers: /metrics, /healthz and /livez. Any thread may call it.
class Pages {
 public:
  explicit Pages(const Stats& stats) : stats_(stats) {}

  // Sets the server's phase. Stats are read only in kServing. This waits for any reading that is under way,
  // so the caller may take the store apart afterwards.
  void enter(Phase phase);
  // Returns the whole HTTP response to a request.
  std::string answer(http::Request request) const;

 private:
  const Stats& stats_;
  mutable Mutex mutex_;
  Phase phase_ GUARDED_BY(mutex_) = Phase::kLoading;
};

}  // namespace ringcache::metrics
