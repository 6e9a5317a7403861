#pragma once

#include <array>

#include "base/relaxed.h"
#include "store/eviction/observations.h"

namespace ringcache::store::eviction {

// An item's claim to stay: the lowest goes first.
using Rank = uint16_t;
inline constexpr Rank kRanksPerDoubling = 16;
inline constexpr Rank kDeadRank = 0;
// Protected items rank above all others.
inline constexpr Rank kHighestUnprotectedRank = 2047;
inline constexpr Rank kHighestRank = 4095;

// Ranks items by hit density: the hits that keeping one can be expected to earn, for the memory and the time
// that it takes (Beckmann, Chen and Cidon, "LHD", NSDI 2018). A rank is its logarithm.
//
// Any thread may rank while one other learns, and then sees a mix of two tables that are much alike.
class Ranking {
 public:
  using Densities = std::array<Relaxed<Rank>, kOldestAge + 1>;  // by age, for an item of one byte

  // The ranks of items of one size.
  class ForSize {
   public:
    ForSize(const Densities* by_frequency, int cost) : by_frequency_(by_frequency), cost_(cost) {}

    Rank operator()(const State& state) const {
      const int unprotected = by_frequency_[state.frequency][std::min(state.age, kOldestAge)] - cost_;
      const int as_protected = kHighestUnprotectedRank + state.protection * kFrequencies + state.frequency;
      return static_cast<Rank>(std::max(unprotected, as_protected & -int{state.protection != 0}));
    }

   private:
    const Densities* by_frequency_;
    int cost_;
  };

  // One that does not learn ranks by age alone.
  explicit Ranking(bool learns);

  ForSize for_size(size_t size) const {
    return {&densities_[cohort_of(size, 0)], learns_ ? logarithm(static_cast<float>(size)) : 0};
  }
  void learn(const Observations& seen, size_t mean_size);

 private:
  // To base 2, in ranks. A float's bits are that, to within a tenth of a doubling.
  static int logarithm(float value) {
    static_assert(kRanksPerDoubling == 1 << 4);
    return static_cast<int>(std::bit_cast<uint32_t>(value) >> (23 - 4)) - 127 * kRanksPerDoubling;
  }
  void publish(Cohort cohort, const Observations::ByAge& read_rates);

  const bool learns_;
  std::array<Densities, kCohorts> densities_;
};

}  // namespace ringcache::store::eviction
