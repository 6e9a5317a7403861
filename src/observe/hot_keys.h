#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/clock.h"

namespace ringcache::observe {

// Estimates the hottest keys of the last moments from random samples of each worker's requests. Misses and
// large values are sampled at paces of their own, since they may be too few to show among all requests. Any
// thread may call it.
class HotKeys {
 public:
  // Estimates cover the current period of this length and the one before.
  static constexpr Millis kPeriod = 5000;
  static constexpr size_t kMostListed = 20;

  enum class Measure { kRequests, kBytes, kMisses };

  struct Estimate {
    std::string key;
    uint64_t per_second = 0;           // of the measure
    uint64_t requests_per_second = 0;  // that make it up
  };

  explicit HotKeys(size_t workers);
  ~HotKeys();

  // Each of these returns how many such requests later the next sample is due: at least 1. `bytes` is the
  // size of the value that the request has moved. A request's bytes must be offered to only one of them.
  uint32_t sample(size_t worker, std::string_view key, Millis now, uint32_t bytes = 0);
  uint32_t sample_large(size_t worker, std::string_view key, Millis now, uint32_t bytes);
  uint32_t sample_miss(size_t worker, std::string_view key, Millis now);
  // Hottest first.
  std::vector<Estimate> hottest(Millis now, Measure measure = Measure::kRequests);

 private:
  struct Sampler;

  std::vector<std::unique_ptr<Sampler>> samplers_;
};

}  // namespace ringcache::observe
