#include "metrics/latency.h"

#include <cmath>
#include <numeric>

namespace ringcache::metrics {

ReadLatency::ReadLatency(const Reading& reading, const Reading* baseline) {
  for (const tiering::ReadCounters& worker : reading.flash.reads) {
    for (size_t i = 0; i < cumulative_.size(); ++i) cumulative_[i] += worker.reads_by_latency[i];
    nanoseconds_ += worker.read_nanoseconds;
  }
  std::partial_sum(cumulative_.begin(), cumulative_.end(), cumulative_.begin());
  if (baseline == nullptr) return;
  const ReadLatency before(*baseline);
  for (size_t i = 0; i < cumulative_.size(); ++i) cumulative_[i] -= before.cumulative_[i];
  nanoseconds_ -= before.nanoseconds_;
}

uint64_t ReadLatency::quantile(double fraction) const {
  if (count() == 0) return 0;
  const double rank = fraction * static_cast<double>(count());
  double faster = 0;
  double start = 0;
  for (size_t i = 0; i < tiering::kReadMicroseconds.size(); ++i) {
    const auto reads = static_cast<double>(cumulative_[i]);
    const double end = tiering::kReadMicroseconds[i];
    if (reads >= rank) return std::llround(std::lerp(start, end, (rank - faster) / (reads - faster)));
    faster = reads;
    start = end;
  }
  return tiering::kReadMicroseconds.back();
}

}  // namespace ringcache::metrics
