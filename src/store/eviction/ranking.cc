#include "store/eviction/ranking.h"

#include <numeric>

namespace ringcache::store::eviction {
namespace {

using ByAge = Observations::ByAge;

// This tiny rate stands for no reads at all, since a rate of 0 could not be divided by.
constexpr float kNoReads = 1e-12F;
// How many sampled keys a guess counts for.
constexpr float kPriorKeys = 2;
// Reads come late now and then, also at ages where none has been seen. So an item of the mean size is taken
// to have at least a small density, which falls with its age. It is higher for a key that has been used
// twice, which so outlasts a scan, and for a cohort that is mostly read, whose items so wait for a reader
// that falls behind.
constexpr float kLeastDensity = 0.001F;
constexpr float kLeastDensityIfUsedTwice = 0.01F;
constexpr float kLeastDensityIfAllAreRead = 0.03F;

constexpr float width_of(unsigned bucket) {
  return static_cast<float>(first_age_in(bucket + 1) - first_age_in(bucket));
}

// Reads per tick at each age, for one frequency and all sizes.
ByAge pooled_read_rates(const Observations& seen, unsigned frequency) {
  ByAge rates{};
  for (unsigned bucket = 1; bucket < kAgeBuckets; ++bucket) {
    float ticks = kPriorKeys * width_of(bucket);
    float reads = ticks * kNoReads;
    for (Cohort cohort = frequency; cohort < kCohorts; cohort += kFrequencies) {
      reads += seen.reads[cohort][bucket];
      ticks += seen.ticks[cohort][bucket];
    }
    // Items that age together reach each age before their reads there can have been seen.
    rates[bucket] = std::max(reads / ticks, rates[bucket - 1] / 4);
  }
  return rates;
}

// Returns the reads per tick at each age for one cohort. They differ from the pooled rates only as far as the
// cohort's own evidence outweighs a few reads: first by one factor for all ages, and then at each age.
ByAge cohort_read_rates(const Observations& seen, Cohort cohort, const ByAge& pooled) {
  constexpr float kPriorReads = 8;
  constexpr float kPriorReadsAtEachAge = 16;
  const ByAge& reads = seen.reads[cohort];
  const ByAge& ticks = seen.ticks[cohort];
  float all_reads = kPriorReads;
  float expected_reads = kPriorReads;
  for (unsigned bucket = 1; bucket < kAgeBuckets; ++bucket) {
    all_reads += reads[bucket];
    expected_reads += ticks[bucket] * pooled[bucket];
  }
  ByAge rates{};
  for (unsigned bucket = 1; bucket < kAgeBuckets; ++bucket) {
    const float prior = pooled[bucket] * all_reads / expected_reads;
    rates[bucket] = (reads[bucket] + kPriorReadsAtEachAge) / (ticks[bucket] + kPriorReadsAtEachAge / prior);
  }
  return rates;
}

// Returns the least density that a cohort's items are taken to have. The caller divides it by the mean size
// and the age.
float least_density(const Observations& seen, Cohort cohort) {
  const float reads = std::reduce(seen.reads[cohort].begin(), seen.reads[cohort].end());
  const float share_read = std::min(reads / (seen.followed[cohort] + kPriorKeys), 1.0F);
  return (cohort % kFrequencies >= kUsedTwice ? kLeastDensityIfUsedTwice : kLeastDensity) +
         kLeastDensityIfAllAreRead * share_read;
}

}  // namespace

// By age alone, values that have been read and are done with would crowd out those that still wait for their
// reader.
Ranking::Ranking(bool learns) {
  for (Cohort cohort = 0; cohort < kCohorts; ++cohort) {
    const unsigned frequency = cohort % kFrequencies;
    for (Tick age = 0; age <= kOldestAge; ++age) {
      const Tick head_start = frequency == 0 && age <= kStayInRegularUse ? kStayInRegularUse : 0;
      floors_[cohort][age] = with_rules(
          static_cast<int>(kOldestAge + 1 - age + head_start) * kRanksPerDoubling / 4, frequency, age);
    }
  }
  if (learns) learn({}, 0);
}

Rank Ranking::with_rules(int rank, unsigned frequency, Tick age) {
  const bool is_in_regular_use = State{.age = age, .frequency = frequency}.is_in_regular_use();
  return static_cast<Rank>(std::min<int>(rank, kHighestUnprotectedRank) +
                           (is_in_regular_use ? kHighestUnprotectedRank + 1 : 0));
}

void Ranking::learn(const Observations& seen, size_t mean_size) {
  for (unsigned frequency = 0; frequency < kFrequencies; ++frequency) {
    const ByAge pooled = pooled_read_rates(seen, frequency);
    for (Cohort cohort = frequency; cohort < kCohorts; cohort += kFrequencies) {
      publish(cohort, cohort_read_rates(seen, cohort, pooled));
      const float least = least_density(seen, cohort) / static_cast<float>(mean_size + 1);
      for (Tick age = 0; age <= kOldestAge; ++age)
        floors_[cohort][age] = with_rules(rank_of(least / static_cast<float>(age + 4)), frequency, age);
    }
  }
}

Rank Ranking::rank_of(float density) {
  constexpr int kRankOfOneHitPerTick = 80 * kRanksPerDoubling;
  return static_cast<Rank>(kRankOfOneHitPerTick + logarithm(std::max(density, kNoReads)));
}

// The density at an age is the most hits per tick that keeping the item until any later age would earn.
void Ranking::publish(Cohort cohort, const ByAge& read_rates) {
  ByAge share_read{};
  ByAge ticks_waited{};
  for (unsigned bucket = 1; bucket < kAgeBuckets; ++bucket) {
    ticks_waited[bucket] = width_of(bucket) / (1 + read_rates[bucket] * width_of(bucket));
    share_read[bucket] = read_rates[bucket] * ticks_waited[bucket];
  }
  std::array<Rank, kAgeBuckets + 1> densities{};
  for (unsigned bucket = 1; bucket < kAgeBuckets; ++bucket) {
    float waiting = 1;
    float hits = 0;
    float ticks = 0;
    float best = 0;
    for (unsigned until = bucket; until < kAgeBuckets; ++until) {
      hits += waiting * share_read[until];
      ticks += waiting * ticks_waited[until];
      waiting = waiting > 1e-6F ? waiting * (1 - share_read[until]) : 0;  // never denormal, which is slow
      best = std::max(best, hits / ticks);
    }
    densities[bucket] = rank_of(best);
  }
  // No rate is known at either end. Just after a use is when a read is likeliest.
  densities[0] = static_cast<Rank>(densities[1] + 2 * kRanksPerDoubling);
  densities[kAgeBuckets] = static_cast<Rank>(densities[kAgeBuckets - 1] - kRanksPerDoubling);
  for (Tick age = 0; age <= kOldestAge; ++age)
    densities_[cohort][age] = with_rules(densities[bucket_of(age)], cohort % kFrequencies, age);
}

}  // namespace ringcache::store::eviction
