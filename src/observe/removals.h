#pragma once

#include <array>
#include <atomic>
#include <optional>

#include "base/mapping.h"
#include "base/prefetch.h"
#include "base/relaxed.h"
#include "store/key.h"
#include "store/options.h"

namespace ringcache::observe {

// Remembers why the keys of a sample have left the cache, in two bytes each, for about as long as it takes to
// write the cache a few times over. The sample starts with every key, and is halved up to four times as items
// leave. It is thread-safe without locks. At worst, a race makes it forget a key.
class Removals {
 public:
  explicit Removals(size_t memory_limit);

  // Returns the threshold for `store::is_sampled` that selects the sample. It never rises.
  uint64_t threshold() const { return store::kEveryKey >> halvings(); }
  // How many keys each one in the sample stands for.
  uint32_t weight() const { return 1U << halvings(); }

  void prefetch(uint64_t hash) const { prefetch_to_write(&buckets_[bucket_of(hash)]); }
  // The key must be in the sample, here and in `recall`, which returns nothing for a key that is unknown or
  // forgotten.
  void remember(uint64_t hash, store::Removal why, Seconds now);
  std::optional<store::Removal> recall(uint64_t hash, Seconds now) const;
  // Notes a flush that takes effect at `when`. From then on, keys that were evicted earlier count as flushed.
  void on_flush(Seconds now, Seconds when);

 private:
  static constexpr unsigned kMostHalvings = 4;

  unsigned halvings() const { return halvings_.load(std::memory_order_relaxed); }
  uint64_t epoch(Seconds now) const { return (flushes_ + (now >= flush_at_ ? 1 : 0)) % 4; }
  size_t bucket_of(uint64_t hash) const { return (hash >> 32) * buckets_size_ >> 32; }

  const size_t buckets_size_;
  // Each bucket has four entries of 16 bits, with the newest in the lowest bits. An entry has a fingerprint
  // that is not 0, and two bits each for the epoch and the reason. The epoch counts the flushes, modulo 4.
  MappedArray<std::atomic<uint64_t>> buckets_;
  std::atomic<unsigned> halvings_ = 0;
  Relaxed<uint32_t> flushes_;  // the flushes that took effect before the one at `flush_at_`
  Relaxed<Seconds> flush_at_ = store::kNever;
  alignas(kCacheLine) std::atomic<size_t> remembered_ = 0;  // counts new entries until the last halving
};

// Counts of misses by reason. They are in the order of store::Removal, and the last is for keys that are
// unknown.
inline constexpr size_t kMissReasons = 5;
using MissCounts = std::array<uint64_t, kMissReasons>;

// Corrects a sample's estimates by the true number of misses, where they differ by more than chance explains.
// That happens when a few keys take many of the misses.
MissCounts reconcile(MissCounts estimates, uint64_t misses, uint32_t weight);

}  // namespace ringcache::observe
