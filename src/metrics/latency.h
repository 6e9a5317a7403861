#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "metrics/reading.h"

namespace ringcache::metrics {

// A histogram of times, summed over the workers.
class Latency {
 public:
  // Both count only what has happened since `baseline`, if it is given. It must be the earlier reading.
  static Latency of_flash_reads(const Reading& reading, const Reading* baseline = nullptr);
  static Latency of_requests(const Reading& reading, const Reading* baseline = nullptr);

  // The upper ends of the buckets, in microseconds. A last bucket has the rest.
  std::span<const uint32_t> bounds() const { return bounds_; }
  // Returns the count of this bucket and all faster ones together.
  uint64_t up_to(size_t bucket) const { return cumulative_[bucket]; }
  uint64_t count() const { return cumulative_.back(); }
  uint64_t microseconds() const { return microseconds_; }
  // Returns a quantile in microseconds, estimated as Prometheus's histogram_quantile does. The result is 0
  // for an empty histogram.
  uint64_t quantile(double fraction) const;

 private:
  explicit Latency(std::span<const uint32_t> bounds) : bounds_(bounds), cumulative_(bounds.size() + 1) {}

  void add(std::span<const Counter> buckets, uint64_t microseconds);
  void subtract(const Latency& earlier);

  std::span<const uint32_t> bounds_;
  std::vector<uint64_t> cumulative_;
  uint64_t microseconds_ = 0;
};

}  // namespace ringcache::metrics
