#pragma once

#include <cstdint>
#include <utility>

#include "base/nanos.h"

namespace ringcache::compression {

// Tells whether writes come so much faster than they can be packed that packing would gain next to nothing.
class FloodGauge {
 public:
  explicit FloodGauge(Nanos now) : period_began_(now) {}

  bool is_flooded() const { return is_flooded_; }

  // Reports the bytes stored since the last call. `cpus` is how many CPUs all packing threads together may
  // use.
  void note_stored(uint64_t bytes, double cpus, Nanos now) {
    stored_ += bytes;
    const Nanos period = now - period_began_;
    if (period < kPeriod) return;
    const double capacity = speed_ * cpus * static_cast<double>(period);
    is_flooded_ = static_cast<double>(std::exchange(stored_, 0)) > 2 * capacity;
    period_began_ = now;
  }
  void note_packed(size_t plain_bytes, Nanos cpu_time) {
    constexpr double kMemory = 200 * kMillisecond;
    speed_ =
        (speed_ * kMemory + static_cast<double>(plain_bytes)) / (kMemory + static_cast<double>(cpu_time));
  }

 private:
  static constexpr Nanos kPeriod = 100 * kMillisecond;

  Nanos period_began_;
  uint64_t stored_ = 0;
  // The plain bytes that are packed in a nanosecond of CPU time. It starts at a typical figure.
  double speed_ = 0.15;
  bool is_flooded_ = false;
};

}  // namespace ringcache::compression
