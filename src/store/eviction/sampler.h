#pragma once

#include <array>
#include <atomic>

#include "base/mapping.h"
#include "base/prefetch.h"
#include "base/relaxed.h"
#include "store/eviction/observations.h"

namespace ringcache::store::eviction {

// Follows some thousands of keys from one use to their next read, whether or not their items are still in the
// cache by then. So a miss teaches as much as a hit. Each cohort is sampled at a rate of its own, so that
// rare ones are learnt too. Thread-safe and lock-free; a race loses an observation at worst.
//
// Invariant: whether a key is followed, and for how long, does not depend on when it will be read.
class Sampler {
 public:
  // The number of keys that are followed depends on the store's `memory_limit`.
  explicit Sampler(size_t memory_limit);

  void prefetch(uint64_t hash) const { prefetch_to_read(&slot_of(hash)); }
  // Call it when a key has just been used. By chance, the key is then followed until its next use.
  void follow(uint64_t hash, Cohort cohort, Tick tick, Seconds expiry, Seconds now) {
    const uint64_t draw = (hash ^ tick * kGolden) * kGolden >> 32;
    if (draw <= chances_[cohort]) [[unlikely]] {
      start(hash, cohort, tick, expiry, now);
    }
  }
  // Moves a followed key to another cohort, because its item has changed its size without being used.
  void regroup(uint64_t hash, Cohort cohort);
  // `end_wait` records the next use of a key, if the key is being followed. A delete counts as a write.
  enum class Use : uint8_t { kHit, kMiss, kWrite };
  void end_wait(Use use, uint64_t hash, Tick tick, Seconds now) {
    if (is_followed(hash)) [[unlikely]] {
      stop(use, hash, tick, now);
    }
  }

  // Returns what has been observed in the `elapsed` ticks since the last call. Only one thread at a time may
  // call it.
  Observations collect(Tick tick, Tick elapsed, Seconds now);

 private:
  static constexpr uint64_t kGolden = 0x9e3779b97f4a7c15;
  static constexpr unsigned kExpiryBits = 24;

  struct Slot {
    uint64_t fingerprint : 24;  // 0: empty
    uint64_t cohort : 6;
    uint64_t tick : 10;
    uint64_t expiry : kExpiryBits;

    Tick age(Tick now) const { return (now - tick) & 1023; }
    bool has_expired(Seconds now) const { return ((now - expiry) >> (kExpiryBits - 1) & 1) == 0; }
  };

  static size_t slots_for(size_t memory_limit);
  static uint32_t fingerprint_of(uint64_t hash) { return hash >> 40 | 1; }
  std::atomic<Slot>& slot_of(uint64_t hash) const { return slots_[hash >> 16 & slot_mask_]; }
  bool is_followed(uint64_t hash) const {
    return slot_of(hash).load(std::memory_order_relaxed).fingerprint == fingerprint_of(hash);
  }
  void start(uint64_t hash, Cohort cohort, Tick tick, Seconds expiry, Seconds now);
  void stop(Use use, uint64_t hash, Tick tick, Seconds now);
  void adjust_chances(Tick elapsed);

  const size_t slot_mask_;
  MappedArray<std::atomic<Slot>> slots_;
  std::array<Relaxed<uint32_t>, kCohorts> chances_;  // of being followed, in 2^32
  Relaxed<int32_t> quota_;                           // of keys that a cohort is to start in a tick

  // The following counts start again with each `collect`.
  alignas(kCacheLine) std::array<std::atomic<int32_t>, kCohorts> started_{};
  std::array<std::atomic<int32_t>, kCohorts> regrouped_{};  // into each
  std::array<std::array<std::atomic<uint32_t>, kAgeBuckets>, kCohorts> reads_{};
  std::atomic<uint32_t> misses_ = 0;
};

}  // namespace ringcache::store::eviction
