#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/clock.h"

namespace ringcache::observe {

// Estimates the hottest keys of the last seconds from random samples of each worker's requests. Misses and
// large values are sampled separately, since they may be too rare to show in a sample of all requests. Any
// thread may call it.
class HotKeys {
 public:
  // Estimates cover the current period of this length and the one before.
  static constexpr Millis kPeriod = 5000;
  static constexpr size_t kMostListed = 20;

  enum class Measure { kRequests, kBytes, kMisses };

  struct Estimate {
    std::string key;
    uint64_t per_second = 0;           // requests, bytes or misses
    uint64_t requests_per_second = 0;  // the requests that `per_second` comes from
  };

  explicit HotKeys(size_t workers);
  ~HotKeys();

  // These take a sample of all requests, of requests for large values, and of misses. Each returns after how
  // many more such requests the next sample is due, which is at least 1. `bytes` is the size of the value
  // that the request has read or stored. A request's bytes must be passed to only one of the functions.
  uint32_t sample(size_t worker, std::string_view key, Millis now, uint32_t bytes = 0);
  uint32_t sample_large(size_t worker, std::string_view key, Millis now, uint32_t bytes);
  uint32_t sample_miss(size_t worker, std::string_view key, Millis now);
  // Returns up to kMostListed keys, with the hottest first.
  std::vector<Estimate> hottest(Millis now, Measure measure = Measure::kRequests);

 private:
  struct Sampler;

  std::vector<std::unique_ptr<Sampler>> samplers_;
};

}  // namespace ringcache::observe
