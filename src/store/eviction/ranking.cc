#include "store/eviction/ranking.h"

namespace ringcache::store::eviction {
namespace {

using ByAge = Observations::ByAge;

// A rate that stands for none, and can be divided by.
constexpr float kNoReads = 1e-12F;
// How many sampled keys a guess counts for.
constexpr float kPriorKeys = 2;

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

// The same for one size group. It differs from the pool only as far as its own evidence outweighs a few
// reads: first by one factor for all ages, and then at each age.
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

// Gives a cohort the benefit of the doubt at ages where few of its keys have been seen. Younger and more
// frequent items get more of it. So do larger ones, in proportion, so that a cache full of small items keeps
// large ones for long enough to learn of them.
void add_prior(ByAge& rates, const Observations& seen, Cohort cohort, size_t mean_size) {
  const float scale =
      std::max(4 * static_cast<float>(typical_size_in(cohort)) / static_cast<float>(mean_size + 1), 1.0F);
  const float prior = 0.008F * scale * static_cast<float>(cohort % kFrequencies + 1);
  for (unsigned bucket = 1; bucket < kAgeBuckets; ++bucket) {
    const float prior_ticks = kPriorKeys * width_of(bucket);
    const float doubt = prior_ticks / (prior_ticks + seen.ticks[cohort][bucket]);
    rates[bucket] += doubt * prior / static_cast<float>(first_age_in(bucket) + 4);
  }
}

}  // namespace

Ranking::Ranking(bool learns) : learns_(learns) {
  for (Densities& densities : densities_) {
    for (Tick age = 0; age <= kOldestAge; ++age)
      densities[age] = (kOldestAge + 1 - age) * kRanksPerDoubling / 4;
  }
  if (learns) learn({}, 0);
}

void Ranking::learn(const Observations& seen, size_t mean_size) {
  for (unsigned frequency = 0; frequency < kFrequencies; ++frequency) {
    const ByAge pooled = pooled_read_rates(seen, frequency);
    for (Cohort cohort = frequency; cohort < kCohorts; cohort += kFrequencies) {
      ByAge rates = cohort_read_rates(seen, cohort, pooled);
      add_prior(rates, seen, cohort, mean_size);
      publish(cohort, rates);
    }
  }
}

// The density at an age is the most hits per tick that keeping the item until any later age would earn.
void Ranking::publish(Cohort cohort, const ByAge& read_rates) {
  constexpr int kRankOfOneHitPerTick = 96 * kRanksPerDoubling;
  const auto to_rank = [](float density) {
    return static_cast<Rank>(kRankOfOneHitPerTick + logarithm(std::max(density, kNoReads)));
  };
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
    densities[bucket] = to_rank(best);
  }
  // No key is followed at either end. Just after a use is when a read is likeliest.
  densities[0] = static_cast<Rank>(densities[1] + 2 * kRanksPerDoubling);
  densities[kAgeBuckets] = static_cast<Rank>(densities[kAgeBuckets - 1] - kRanksPerDoubling);
  for (Tick age = 0; age <= kOldestAge; ++age) densities_[cohort][age] = densities[bucket_of(age)];
}

}  // namespace ringcache::store::eviction
