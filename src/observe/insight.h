#pragma once

#include <random>

#include "observe/counters.h"
#include "observe/families.h"
#include "observe/options.h"
#include "observe/removals.h"
#include "observe/sizing.h"

namespace ringcache::observe {

// Chooses the gaps between the events that are counted by family. Early in each second every event is
// counted. The gap then grows, so that a million events give some thirty thousand samples. Gaps are random,
// so that they cannot fall in step with a pattern in the requests.
class FamilyPace {
 public:
  explicit FamilyPace(uint32_t seed = 1) : random_(seed) {}
  uint32_t next_gap(Seconds now);

 private:
  std::minstd_rand random_;
  Seconds second_ = 0;
  uint32_t samples_ = 0;
};

// Estimates from samples which families fill the cache, why reads miss, and what other sizes would hit.
// Thread-safe.
class Insight final {
 public:
  struct Figures {
    MissCounts misses{};
    uint64_t gets = 0;
    Sizing::Hits hits{};
  };

  Insight(store::Store& store, const Options& options);

  Families& families() { return families_; }
  Sizing& sizing() { return sizing_; }

  // Counts a read that has missed under the reason why its key left. It must be called on the thread of the
  // worker that owns `counters`.
  void on_miss(uint64_t hash, Seconds now, Counters& counters) const {
    if (!store::is_sampled(hash, removals_.threshold())) return;
    const std::optional<store::Removal> why = removals_.recall(hash, now);
    counters.sampled_misses[why ? static_cast<size_t>(*why) : kMissReasons - 1] += removals_.weight();
  }

  // Call this for a delete that has found no item. If the key was evicted, its later misses count as deleted,
  // since more memory would not have avoided them.
  void on_delete_miss(uint64_t hash, Seconds now) {
    if (store::is_sampled(hash, removals_.threshold()) &&
        removals_.recall(hash, now) == store::Removal::kEvicted)
      removals_.remember(hash, store::Removal::kDeleted, now);
  }
  // Takes the store's report that an item has left, as store::RemovalListener::on_removal does.
  void on_removal(const store::Item& item, uint64_t hash, store::Removal why, Seconds now) noexcept;
  void on_flush(Seconds now, Seconds when) {
    removals_.on_flush(now, when);
    sizing_.on_flush(now, when);
  }

  // Returns the figures since the start. None of them is ever lower than in an earlier call.
  Figures figures(std::span<const Counters> workers);

 private:
  struct alignas(kCacheLine) EvictionPace {
    ParkingLock lock;
    FamilyPace pace GUARDED_BY(lock);
    uint32_t gap GUARDED_BY(lock) = 1;
    uint32_t left GUARDED_BY(lock) = 1;
    // The hash of the last evicted key. It goes into `removals_` only at the next eviction, by when its
    // bucket has been prefetched.
    uint64_t waiting GUARDED_BY(lock) = 0;
    Seconds waiting_since GUARDED_BY(lock) = 0;
  };

  store::Store& store_;
  Removals removals_;
  Families families_;
  Sizing sizing_;
  std::vector<EvictionPace> eviction_paces_;
  Mutex mutex_;
  MissCounts published_misses_ GUARDED_BY(mutex_){};
};

}  // namespace ringcache::observe
