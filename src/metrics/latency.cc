#include "metrics/latency.h"

#include <cassert>
#include <cmath>

namespace ringcache::metrics {

Latency Latency::of_flash_reads(const Reading& reading, const Reading* baseline) {
  Latency latency(tiering::kReadMicroseconds);
  for (const tiering::ReadCounters& worker : reading.flash.reads)
    latency.add(worker.reads_by_latency, worker.read_nanoseconds / kMicrosecond);
  if (baseline != nullptr) latency.subtract(of_flash_reads(*baseline));
  return latency;
}

Latency Latency::of_requests(const Reading& reading, const Reading* baseline) {
  Latency latency(net::kRequestMicroseconds);
  for (const net::WorkerCounters& worker : reading.traffic)
    latency.add(worker.request_times.requests, worker.request_times.microseconds);
  if (baseline != nullptr) latency.subtract(of_requests(*baseline));
  return latency;
}

void Latency::add(std::span<const Counter> buckets, uint64_t microseconds) {
  assert(buckets.size() == cumulative_.size());
  uint64_t sum = 0;
  for (size_t i = 0; i < buckets.size(); ++i) {
    sum += buckets[i];
    cumulative_[i] += sum;
  }
  microseconds_ += microseconds;
}

void Latency::subtract(const Latency& earlier) {
  for (size_t i = 0; i < cumulative_.size(); ++i) cumulative_[i] -= earlier.cumulative_[i];
  microseconds_ -= earlier.microseconds_;
}

uint64_t Latency::quantile(double fraction) const {
  if (count() == 0) return 0;
  const double rank = fraction * static_cast<double>(count());
  double faster = 0;
  double start = 0;
  for (size_t i = 0; i < bounds_.size(); ++i) {
    const auto so_far = static_cast<double>(cumulative_[i]);
    const double end = bounds_[i];
    if (so_far >= rank) return std::llround(std::lerp(start, end, (rank - faster) / (so_far - faster)));
    faster = so_far;
    start = end;
  }
  return bounds_.back();
}

}  // namespace ringcache::metrics
