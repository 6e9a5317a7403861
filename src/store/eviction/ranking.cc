#include "store/eviction/ranking.h"

namespace ringcache::store::eviction {
namespace {

using ByAge = Observations::ByAge;

// A rate that stands for none, and can be divided by.
constexpr float kNoReads = 1e-12F;
// How many sampled keys a guess counts for.
constexpr float kPriorKeys = 2;
// The least density that an item of the mean size is taken to have, by frequency, before it is divided by the
// age. Keys that have been read again and again outlast a scan, even if nobody reads them meanwhile.
constexpr std::array<float, kFrequencies> kFloors = {0.001F, 0.002F, 0.008F, 0.01F, 0.012F, 0.014F};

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

// Large items are not held against their size at young ages where few of them have been seen. So the first of
// a new kind are kept for long enough to be read.
void add_benefit_of_doubt(ByAge& rates, const Observations& seen, Cohort cohort, size_t mean_size) {
  const float times_mean =
      3 * static_cast<float>(largest_size_in(cohort)) / static_cast<float>(mean_size + 1);
  for (unsigned bucket = 1; bucket < bucket_of(kTicksPerCache / 2) && times_mean > 4; ++bucket) {
    const float prior_ticks = kPriorKeys * width_of(bucket);
    rates[bucket] *= 1 + times_mean * prior_ticks / (prior_ticks + seen.ticks[cohort][bucket]);
  }
}

// Where densities are much alike, this lets age decide, and not the noise in them. Larger items do not get
// it, since each would displace many older ones.
float bonus_for_youth(Tick age) { return std::clamp(24 / static_cast<float>(age), 1.0F, 4.0F); }

// It begins at about two hits for each cache-full, and at four times that outweighs a size 64 times as large.
float bonus_for_sureness(float density) {
  const float sureness = std::clamp(density / 0.07F, 1.0F, 16.0F);
  return sureness * sureness * sureness;
}

}  // namespace

Ranking::Ranking(bool learns) {
  for (Densities& floors : floors_) {
    for (Tick age = 0; age <= kOldestAge; ++age) floors[age] = (kOldestAge + 1 - age) * kRanksPerDoubling / 4;
  }
  if (learns) learn({}, 0);
}

void Ranking::learn(const Observations& seen, size_t mean_size) {
  for (unsigned frequency = 0; frequency < kFrequencies; ++frequency) {
    const ByAge pooled = pooled_read_rates(seen, frequency);
    for (Cohort cohort = frequency; cohort < kCohorts; cohort += kFrequencies) {
      ByAge rates = cohort_read_rates(seen, cohort, pooled);
      add_benefit_of_doubt(rates, seen, cohort, mean_size);
      publish(cohort, rates, largest_size_in(cohort) <= 4 * mean_size);
    }
    for (Tick age = 0; age <= kOldestAge; ++age) {
      const float guess = kFloors[frequency] / static_cast<float>(age + 4);
      floors_[frequency][age] = rank_of(guess / static_cast<float>(mean_size + 1));
    }
  }
}

Rank Ranking::rank_of(float density) {
  constexpr int kRankOfOneHitPerTick = 80 * kRanksPerDoubling;
  return static_cast<Rank>(kRankOfOneHitPerTick + logarithm(std::max(density, kNoReads)));
}

// The density at an age is the most hits per tick that keeping the item until any later age would earn.
void Ranking::publish(Cohort cohort, const ByAge& read_rates, bool is_usual_size) {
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
    const float for_youth = is_usual_size ? bonus_for_youth(first_age_in(bucket)) : 1;
    densities[bucket] = rank_of(best * for_youth * bonus_for_sureness(best));
  }
  // No key is followed at either end. Just after a use is when a read is likeliest.
  densities[0] = static_cast<Rank>(densities[1] + 2 * kRanksPerDoubling);
  densities[kAgeBuckets] = static_cast<Rank>(densities[kAgeBuckets - 1] - kRanksPerDoubling);
  for (Tick age = 0; age <= kOldestAge; ++age) densities_[cohort][age] = densities[bucket_of(age)];
}

}  // namespace ringcache::store::eviction
