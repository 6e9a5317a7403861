#include "load/results/histogram.h"

#include <cmath>

namespace ringcache::load {

uint64_t Histogram::middle_of(size_t bucket) {
  const size_t shift = std::max<size_t>(bucket >> kSubBits, 1) - 1;
  return ((bucket - (shift << kSubBits)) << shift) + (uint64_t{1} << shift) / 2;
}

void Histogram::add(const Histogram& other) {
  for (size_t i = 0; i < buckets_.size(); ++i) buckets_[i] += other.buckets_[i];
  max_ = std::max(max(), other.max());
}

void Histogram::subtract(const Histogram& earlier) {
  for (size_t i = 0; i < buckets_.size(); ++i) buckets_[i] -= earlier.buckets_[i];
}

uint64_t Histogram::count() const {
  uint64_t total = 0;
  for (const Counter& bucket : buckets_) total += bucket;
  return total;
}

uint64_t Histogram::percentile(double fraction) const {
  const uint64_t total = count();
  if (total == 0) return 0;
  if (fraction >= 1) return max();
  const auto rank = static_cast<uint64_t>(std::max(std::ceil(fraction * static_cast<double>(total)), 1.0));
  uint64_t seen = 0;
  for (size_t i = 0; i < buckets_.size(); ++i) {
    seen += buckets_[i];
    if (seen >= rank) return std::min(middle_of(i), max());
  }
  return max();
}

}  // namespace ringcache::load
