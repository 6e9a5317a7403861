#pragma once

#include <array>

#include "store/eviction/state.h"

namespace ringcache::store::eviction {

// Ages are learnt in buckets: singly up to 8, and then four to each doubling.
constexpr unsigned bucket_of(Tick age) {
  const unsigned shift = std::max<unsigned>(std::bit_width(age), 3) - 3;
  return 4 * shift + (age >> shift);
}
constexpr Tick first_age_in(unsigned bucket) {
  return bucket < 8 ? bucket : (4 + bucket % 4) << (bucket / 4 - 1);
}
inline constexpr unsigned kAgeBuckets = bucket_of(kOldestAge);

// What has become of the keys that the Sampler follows.
struct Observations {
  using ByAge = std::array<float, kAgeBuckets>;

  // For each cohort and age: how many were read there, and how many ticks all of them spent there. Age 0 has
  // no ticks, since a use does not move an item within its first.
  std::array<ByAge, kCohorts> reads{};
  std::array<ByAge, kCohorts> ticks{};
  // How many keys of each cohort were followed, and how many reads of all were misses.
  std::array<float, kCohorts> followed{};
  float missed = 0;

  // Reduces the weight of the old observations for the `elapsed` ticks that `recent` covers, and then adds
  // `recent` to them.
  void absorb(const Observations& recent, Tick elapsed);
};

}  // namespace ringcache::store::eviction
