#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "metrics/reading.h"
#include "tiering/figures.h"

namespace ringcache::metrics {

// The histogram of all workers' reads of flash, in the buckets of tiering::kReadMicroseconds.
class ReadLatency {
 public:
  // Of the reads since `baseline`, which must be the earlier reading.
  explicit ReadLatency(const Reading& reading, const Reading* baseline = nullptr);

  // The reads in this bucket and the faster ones.
  uint64_t up_to(size_t bucket) const { return cumulative_[bucket]; }
  uint64_t count() const { return cumulative_.back(); }
  uint64_t nanoseconds() const { return nanoseconds_; }
  // In microseconds, estimated as by Prometheus's histogram_quantile. 0 without reads.
  uint64_t quantile(double fraction) const;

 private:
  std::array<uint64_t, tiering::kReadMicroseconds.size() + 1> cumulative_{};
  uint64_t nanoseconds_ = 0;
};

}  // namespace ringcache::metrics
