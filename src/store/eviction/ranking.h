#pragma once

#include <array>

#include "base/relaxed.h"
#include "store/eviction/observations.h"

namespace ringcache::store::eviction {

// An item's claim to stay: the lowest goes first.
using Rank = uint16_t;
inline constexpr Rank kRanksPerDoubling = 16;
// The rules divide the ranks into four ranges. From the lowest, they hold the items that no rule keeps, those
// in regular use, those of bands within their shares, and those in the stay of their last write.
inline constexpr Rank kHighestUnprotectedRank = 1535;
inline constexpr Rank kHighestRankInRegularUse = 2 * kHighestUnprotectedRank + 1;
inline constexpr Rank kHighestRankWithinShare = kHighestRankInRegularUse + kOldestAge + 1;
inline constexpr Rank kHighestRank = 4095;

// Returns the least rank that its band's share gives an item. `stay` comes from SizeShares::stay_of.
inline Rank rank_by_share(const State& state, Tick stay) {
  return state.age < stay ? static_cast<Rank>(kHighestRankWithinShare - state.age) : 0;
}

// Ranks items by hit density: the hits that keeping one can be expected to earn, for the memory and the time
// that it takes (Beckmann, Chen and Cidon, "LHD", NSDI 2018). A rank is its logarithm. Items of which next to
// no hits are expected rank by age, and by how many of their kind have been read at any age.
//
// Any thread may rank while one other learns, and then sees a mix of two tables that are much alike.
class Ranking {
 public:
  using Densities = std::array<Relaxed<Rank>, kOldestAge + 1>;  // by age, for an item of one byte

  // The ranks of items of one size.
  class ForSize {
   public:
    ForSize(const Densities* densities, const Densities* floors, int cost)
        : densities_(densities), floors_(floors), cost_(cost) {}

    Rank operator()(const State& state) const {
      const Tick age = std::min(state.age, kOldestAge);
      const int unprotected =
          std::max<int>(densities_[state.frequency][age] - cost_, floors_[state.frequency][age]);
      const int as_protected = kHighestRankWithinShare + state.protection * kFrequencies + state.frequency;
      return static_cast<Rank>(std::max(unprotected, as_protected & -int{state.protection != 0}));
    }

   private:
    // Both point to arrays that are indexed by frequency.
    const Densities* densities_;
    const Densities* floors_;
    int cost_;
  };

  // A Ranking that does not learn ranks by age, and lets an item wait half a cache-full for its first use.
  explicit Ranking(bool learns);

  ForSize for_size(size_t size) const {
    return {&densities_[cohort_of(size, 0)], &floors_[cohort_of(size, 0)],
            logarithm(static_cast<float>(size))};
  }
  void learn(const Observations& seen, size_t mean_size);

 private:
  // Returns the logarithm to base 2, in ranks. A float's bits give that to within a tenth of a doubling.
  static int logarithm(float value) {
    static_assert(kRanksPerDoubling == 1 << 4);
    return static_cast<int>(std::bit_cast<uint32_t>(value) >> (23 - 4)) - 127 * kRanksPerDoubling;
  }
  static Rank rank_of(float density);
  void publish(Cohort cohort, const Observations::ByAge& read_rates);
  static Rank with_rules(int rank, unsigned frequency, Tick age);

  std::array<Densities, kCohorts> densities_;
  std::array<Densities, kCohorts> floors_;  // the rank that an item has at least
};

}  // namespace ringcache::store::eviction
