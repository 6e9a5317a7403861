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
// write the cache some times over. The sample starts with every key, and shrinks to a sixteenth as items
// leave. Thread-safe and lock-free; a race forgets a key at worst.
class Removals {
 public:
  explicit Removals(size_t memory_limit);

  // For `store::is_sampled`. It only falls.
  uint64_t threshold() const { return store::kEveryKey >> halvings(); }
  // How many keys each one in the sample stands for.
  uint32_t weight() const { return 1U << halvings(); }

  void prefetch(uint64_t hash) const { prefetch_to_write(&buckets_[bucket_of(hash)]); }
  // These two take keys of the sample.
  void remember(uint64_t hash, store::Removal why, Seconds now);
  std::optional<store::Removal> recall(uint64_t hash, Seconds now) const;
  // As Store::flush. A key that was evicted before it counts as flushed.
  void on_flush(Seconds now, Seconds when);

 private:
  static constexpr unsigned kMostHalvings = 4;

  unsigned halvings() const { return halvings_.load(std::memory_order_relaxed); }
  uint64_t epoch(Seconds now) const { return (flushes_ + (now >= flush_at_ ? 1 : 0)) % 4; }
  size_t bucket_of(uint64_t hash) const { return (hash >> 32) * buckets_size_ >> 32; }

  const size_t buckets_size_;
  // Four entries, the newest lowest: a fingerprint that is not 0, and two bits each for the epoch and the
  // reason.
  MappedArray<std::atomic<uint64_t>> buckets_;
  std::atomic<unsigned> halvings_ = 0;
  Relaxed<uint32_t> flushes_;  // before the last
  Relaxed<Seconds> flush_at_ = store::kNever;
  alignas(kCacheLine) std::atomic<size_t> remembered_ = 0;  // until the last halving
};

// Counts of misses by reason: store::Removal's, and then the unknown ones.
inline constexpr size_t kMissReasons = 5;
using MissCounts = std::array<uint64_t, kMissReasons>;

// Corrects a sample's estimates by the true number of misses, where they differ by more than chance explains.
// That happens when a few keys take many of the misses.
MissCounts reconcile(MissCounts estimates, uint64_t misses, uint32_t weight);

}  // namespace ringcache::observe
