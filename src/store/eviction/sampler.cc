#include "store/eviction/sampler.h"

namespace ringcache::store::eviction {
namespace {

constexpr auto kRelaxed = std::memory_order_relaxed;

}  // namespace

size_t Sampler::slots_for(size_t memory_limit) {
  return std::clamp<size_t>(std::bit_floor(memory_limit / kKiB), 2048, 8192);
}

Sampler::Sampler(size_t memory_limit) : slot_mask_(slots_for(memory_limit) - 1), slots_(slot_mask_ + 1) {
  static_assert(std::atomic<Slot>::is_always_lock_free && kCohorts <= 64);
  chances_.fill(UINT32_MAX);
  adjust_chances(1);
}

// A new key takes the place of any that was in its slot, which thins out the older ones evenly.
[[gnu::noinline]] void Sampler::start(uint64_t hash, Cohort cohort, Tick tick, Seconds expiry, Seconds now) {
  constexpr uint64_t kLongestLife = uint64_t{1} << (kExpiryBits - 2);
  slot_of(hash).store({fingerprint_of(hash), cohort, tick, std::min<uint64_t>(expiry, now + kLongestLife)},
                      kRelaxed);
  // A burst, or reads while no writes move the clock, must not flood the slots.
  if (started_[cohort].fetch_add(1, kRelaxed) >= 4 * quota_) {
    started_[cohort].store(2 * quota_, kRelaxed);
    chances_[cohort] = chances_[cohort] / 2;
  }
}

[[gnu::noinline]] void Sampler::stop(Use use, uint64_t hash, Tick tick, Seconds now) {
  const Slot slot = slot_of(hash).exchange({}, kRelaxed);
  const Tick age = slot.age(tick);
  if (use == Use::kWrite || slot.fingerprint != fingerprint_of(hash) || age >= kOldestAge ||
      slot.has_expired(now))
    return;
  reads_[slot.cohort][bucket_of(age)].fetch_add(1, kRelaxed);
  if (use == Use::kMiss) misses_.fetch_add(1, kRelaxed);
}

void Sampler::regroup(uint64_t hash, Cohort cohort) {
  Slot slot = slot_of(hash).load(kRelaxed);
  if (slot.fingerprint != fingerprint_of(hash) || slot.cohort == cohort) return;
  slot.cohort = cohort;
  slot_of(hash).store(slot, kRelaxed);
  regrouped_[cohort].fetch_add(1, kRelaxed);
}

Observations Sampler::collect(Tick tick, Tick elapsed, Seconds now) {
  Observations seen;
  for (size_t index = 0; index <= slot_mask_; ++index) {
    const Slot slot = slots_[index].load(kRelaxed);
    if (slot.fingerprint == 0) continue;
    const Tick age = slot.age(tick);
    if (age >= kOldestAge || slot.has_expired(now)) {
      slots_[index].store({}, kRelaxed);
      continue;
    }
    for (Tick back = 0; back < std::min(age, elapsed); ++back)
      seen.ticks[slot.cohort][bucket_of(age - back)] += 1;
  }
  for (Cohort cohort = 0; cohort < kCohorts; ++cohort) {
    seen.followed[cohort] =
        static_cast<float>(started_[cohort].load(kRelaxed) + regrouped_[cohort].exchange(0, kRelaxed));
    for (unsigned bucket = 0; bucket < kAgeBuckets; ++bucket) {
      std::atomic<uint32_t>& reads = reads_[cohort][bucket];
      if (reads.load(kRelaxed) != 0)
        seen.reads[cohort][bucket] += static_cast<float>(reads.exchange(0, kRelaxed));
    }
  }
  seen.missed += static_cast<float>(misses_.exchange(0, kRelaxed));
  adjust_chances(elapsed);
  return seen;
}

// The cohorts that are in use share enough new keys to fill half of the slots in a cache-full.
void Sampler::adjust_chances(Tick elapsed) {
  const auto in_use =
      std::ranges::count_if(started_, [](const auto& count) { return count.load(kRelaxed) > 0; });
  const size_t quota =
      std::max<size_t>((slot_mask_ + 1) / 2 / kTicksPerCache / std::max<size_t>(in_use, 1), 4);
  quota_ = static_cast<int32_t>(quota);
  for (Cohort cohort = 0; cohort < kCohorts; ++cohort) {
    const uint64_t started = std::max(started_[cohort].exchange(0, kRelaxed), 1);
    const uint64_t chance = uint64_t{chances_[cohort]} + 1;
    chances_[cohort] = static_cast<uint32_t>(
        std::min({chance * quota * elapsed / started, chance * 4, uint64_t{UINT32_MAX}}));
  }
}

}  // namespace ringcache::store::eviction
