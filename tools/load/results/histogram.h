#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "base/relaxed.h"

namespace ringcache::load {

// A log-linear histogram of nanoseconds: 128 buckets to each doubling, so a percentile is within 0.4% of
// the true one. One thread records, and any may read meanwhile.
class Histogram {
 public:
  Histogram() : buckets_(bucket_of(kHighest) + 1) {}

  void record(int64_t nanos, uint64_t times = 1) {
    const uint64_t value = std::clamp<int64_t>(nanos, 0, kHighest);
    buckets_[bucket_of(value)] += times;
    if (value > max_) max_ = value;
  }
  void add(const Histogram& other);
  // Removes the records of `earlier`, which must be an older copy of this histogram. The maximum is not
  // changed.
  void subtract(const Histogram& earlier);

  uint64_t count() const;
  uint64_t max() const { return max_; }
  // Returns the value that `fraction` of the records do not exceed, or 0 if there are no records.
  uint64_t percentile(double fraction) const;

 private:
  static constexpr int kSubBits = 7;
  static constexpr int64_t kHighest = (int64_t{1} << 46) - 1;  // 19 hours

  static size_t bucket_of(uint64_t value) {
    const int shift = 63 - std::countl_zero(value >> kSubBits | 1);
    return (static_cast<size_t>(shift) << kSubBits) + (value >> shift);
  }
  static uint64_t middle_of(size_t bucket);

  std::vector<Counter> buckets_;
  Counter max_;
};

}  // namespace ringcache::load
