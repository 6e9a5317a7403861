#include "store/eviction/observations.h"

namespace ringcache::store::eviction {
namespace {

// An observation halves in a cache-full and a half, and much sooner once the traffic has plainly changed.
constexpr float kKeptEachTick = 0.985F;
constexpr float kKeptAfterChange = 0.1F;

// The cut-off keeps counts from becoming denormal, which is slow.
float fade(float count, float kept) { return count > 1e-3F ? count * kept : 0; }

// Whether the cohort's recent reads are further from what the past predicts than chance explains.
bool has_changed(const Observations& past, const Observations& recent, Cohort cohort) {
  constexpr float kFactor = 8;
  constexpr float kLeastDifference = 12;
  float predicted = 0;
  float seen = 0;
  for (unsigned bucket = 1; bucket < kAgeBuckets; ++bucket) {
    if (past.ticks[cohort][bucket] < 1 || recent.ticks[cohort][bucket] == 0) continue;
    predicted += recent.ticks[cohort][bucket] * past.reads[cohort][bucket] / past.ticks[cohort][bucket];
    seen += recent.reads[cohort][bucket];
  }
  return std::max(predicted, seen) > kFactor * std::min(predicted, seen) + kLeastDifference;
}

}  // namespace

void Observations::absorb(const Observations& recent, Tick elapsed) {
  float kept = 1;
  for (Tick tick = 0; tick < elapsed; ++tick) kept *= kKeptEachTick;
  for (Cohort cohort = 0; cohort < kCohorts; ++cohort) {
    const float kept_here = has_changed(*this, recent, cohort) ? kept * kKeptAfterChange : kept;
    followed[cohort] = fade(followed[cohort], kept_here) + recent.followed[cohort];
    for (unsigned bucket = 0; bucket < kAgeBuckets; ++bucket) {
      reads[cohort][bucket] = fade(reads[cohort][bucket], kept_here) + recent.reads[cohort][bucket];
      ticks[cohort][bucket] = fade(ticks[cohort][bucket], kept_here) + recent.ticks[cohort][bucket];
    }
  }
  missed = fade(missed, kept) + recent.missed;
}

}  // namespace ringcache::store::eviction
