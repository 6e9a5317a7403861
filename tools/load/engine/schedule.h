#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "base/nanos.h"
#include "load/results/histogram.h"

namespace ringcache::load {

// When the requests of an open loop are due: evenly spaced, whatever the server does. The backlog is only
// the distance between `due` and the clock, so it takes no memory.
class Schedule {
 public:
  Schedule() = default;
  // `rate` requests a second, of which the first comes after `phase` times the gap between two.
  Schedule(Nanos start, double rate, double phase)
      : start_(start), gap_(std::min(1e9 / rate, kLongestWait)), position_(phase) {}

  Nanos due() const { return start_ + std::llround(position_ * gap_); }
  void advance(uint64_t requests = 1) { position_ += static_cast<double>(requests); }

  // Skips the requests due before `end`, records how long each has waited by `now`, and returns how many.
  uint64_t abandon(Nanos end, Nanos now, Histogram& latency) {
    const double behind = static_cast<double>(end - due()) / gap_;
    const auto total = static_cast<uint64_t>(std::max(std::ceil(behind), 0.0));
    const uint64_t group = total / 100'000 + 1;  // bounds the time that a hopeless rate costs
    for (uint64_t done = 0; done < total; done += group) {
      const uint64_t size = std::min(group, total - done);
      latency.record(now - due(), size);
      advance(size);
    }
    return total;
  }

 private:
  static constexpr double kLongestWait = 1e18;  // keeps the times of a rate near 0 within Nanos

  Nanos start_ = 0;
  double gap_ = 0;
  double position_ = 0;
};

}  // namespace ringcache::load
