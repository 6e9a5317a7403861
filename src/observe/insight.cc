#include "observe/insight.h"

namespace ringcache::observe {

uint32_t FamilyPace::next_gap(Seconds now) {
  constexpr uint32_t kSamplesPerStep = 512;
  // After a busy second, the next one starts with gaps of half the size that were reached, and not with 1.
  if (now != second_) samples_ = now == second_ + 1 ? samples_ / 2 : 0;
  second_ = now;
  const uint32_t mean = 1 + samples_++ / kSamplesPerStep;
  return mean == 1 ? 1 : mean - mean / 2 + static_cast<uint32_t>(random_()) % (mean / 2 * 2 + 1);
}

Insight::Insight(store::Store& store, const Options& options)
    : store_(store),
      removals_(store.memory_limit()),
      families_(store, options.workers),
      sizing_(store, options.flash_bytes),
      eviction_paces_(options.workers) {
  families_.set_names(options.families);
}

void Insight::on_removal(const store::Item& item, uint64_t hash, store::Removal why, Seconds now) noexcept {
  if (why == store::Removal::kDeleted && store::is_sampled(hash, sizing_.threshold()))
    sizing_.on_deletion(hash);
  const uint32_t weight = removals_.weight();
  if (!store::is_sampled(hash, removals_.threshold())) return store_.sample_removals(removals_.threshold());
  if (why != store::Removal::kEvicted) return removals_.remember(hash, why, now);
  const size_t stripe = store_.shard_index(hash) % eviction_paces_.size();
  EvictionPace& pace = eviction_paces_[stripe];
  const LockGuard guard(pace.lock);
  if (weight == 1) {
    removals_.remember(hash, why, now);
  } else {
    if (pace.waiting != 0) removals_.remember(pace.waiting, why, pace.waiting_since);
    removals_.prefetch(pace.waiting = hash);
    pace.waiting_since = now;
  }
  if (--pace.left != 0) return;
  families_.count(stripe, item.key(), kFamilyEvictions, pace.gap * weight);
  pace.left = pace.gap = pace.pace.next_gap(now);
}

Insight::Figures Insight::figures(std::span<const Counters> workers) {
  uint64_t hits = 0;
  uint64_t misses = 0;
  uint64_t relayed_misses = 0;
  MissCounts estimates{};
  for (const Counters& worker : workers) {
    hits += worker.read_hits;
    misses += worker.read_misses;
    relayed_misses += worker.relayed_misses;
    std::ranges::transform(estimates, worker.sampled_misses, estimates.begin(),
                           [](uint64_t sum, uint64_t more) { return sum + more; });
  }
  estimates = reconcile(estimates, misses + relayed_misses, removals_.weight());
  const Sizing::Hits hits_by_size = sizing_.estimate(hits, misses);
  const LockGuard guard(mutex_);
  for (size_t reason = 0; reason < kMissReasons; ++reason)
    published_misses_[reason] = std::max(published_misses_[reason], estimates[reason]);
  return {published_misses_, hits + misses, hits_by_size};
}

}  // namespace ringcache::observe
