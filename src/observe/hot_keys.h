#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/clock.h"

namespace ringcache::observe {

// Estimates the most requested keys of the last moments from a random sample of each worker's requests. Any
// thread may call it.
class HotKeys {
 public:
  // Estimates cover the current period of this length and the one before.
  static constexpr Millis kPeriod = 5000;
  static constexpr size_t kMostListed = 20;

  struct Estimate {
    std::string key;
    uint64_t per_second = 0;
  };

  explicit HotKeys(size_t workers);
  ~HotKeys();

  // Returns how many requests later the next sample is due: at least 1.
  uint32_t sample(size_t worker, std::string_view key, Millis now);
  // Hottest first.
  std::vector<Estimate> hottest(Millis now);

 private:
  class Sampler;

  std::vector<std::unique_ptr<Sampler>> samplers_;
};

}  // namespace ringcache::observe
