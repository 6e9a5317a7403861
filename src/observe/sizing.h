#pragma once

#include "base/parking_lock.h"
#include "store/eviction/miniatures.h"
#include "store/store.h"

namespace ringcache::observe {

// Estimates the hits that other memory limits would have had. The simulated caches tell only how their hits
// differ from that of the cache's own size, so that neither hot keys nor a bias of the simulation shows in
// the result. It follows as many keys as its table and about 1% of a core allow. Thread-safe.
class Sizing {
 public:
  using Miniatures = store::eviction::Miniatures;
  using Hits = std::array<uint64_t, Miniatures::kPercents.size()>;

  // With flash, `flash_bytes` is scaled along with the memory.
  Sizing(store::Store& store, uint64_t flash_bytes);

  // For `store::is_sampled`. The calls below ignore other keys.
  uint64_t threshold() const { return threshold_; }

  // These two look at the key's item, so no shard may be locked. A touch does not count as a read.
  enum class Read : uint8_t { kGet, kGetAndTouch, kTouch };
  void on_read(const store::Key& key, Read kind, bool is_hit, Millis now);
  void on_change(const store::Key& key, bool is_deletion, Millis now);
  // For a command that has depended on the item to change it. `on_change` follows.
  void on_use(uint64_t hash, Millis now);
  // A store that has found no memory, which a larger cache might have had.
  void on_refusal(const store::Key& key, size_t value_size, Seconds expiry, Millis now);
  void on_deletion(uint64_t hash);
  void on_flush(Seconds now, Seconds when);

  // From the true counts since the start. None of the results ever falls.
  Hits estimate(uint64_t hits, uint64_t misses);
  // Returns when the simulated caches last took on a new memory limit, if they ever have.
  std::optional<Millis> resized_at();

 private:
  // What an item's cost depends on. That of a value which may be packed is its Miniatures::Item::basis.
  struct Form {
    uint32_t value_size;
    uint8_t key_size;
    bool has_flags;
    bool is_for_flash;

    uint32_t basis() const;
    static Form of_basis(uint32_t basis);
  };
  struct Found {
    Form form;
    Seconds expiry;
  };

  std::optional<Found> look_up(const store::Key& key, Seconds now) const;
  Miniatures::Item priced(const Form& form, Seconds expiry) const REQUIRES(lock_);
  void follow_savings() REQUIRES(lock_);
  // False if the key is not followed.
  bool begin(uint64_t hash, Millis now) REQUIRES(lock_);
  void end() REQUIRES(lock_);
  double weight() const REQUIRES(lock_) {
    return static_cast<double>(store::kEveryKey) / static_cast<double>(miniatures_.threshold());
  }

  store::Store& store_;
  const uint64_t flash_bytes_;
  Relaxed<uint64_t> threshold_ = store::kEveryKey;

  alignas(kCacheLine) ParkingLock lock_;
  Miniatures miniatures_ GUARDED_BY(lock_);
  size_t memory_limit_ GUARDED_BY(lock_);
  std::optional<Millis> resized_at_ GUARDED_BY(lock_);
  // The store's expected savings, as the items in the miniatures have been priced by.
  store::PackingState::Savings savings_ GUARDED_BY(lock_){};
  uint32_t requests_since_pricing_ GUARDED_BY(lock_) = 0;
  std::array<double, Miniatures::kPercents.size()> more_hits_ GUARDED_BY(lock_){};
  double avoidable_misses_ GUARDED_BY(lock_) = 0;  // of keys that were evicted
  Hits published_ GUARDED_BY(lock_){};
  Seconds flush_at_ GUARDED_BY(lock_) = store::kNever;
  int64_t allowance_ GUARDED_BY(lock_);  // of work, in nanoseconds
  Millis allowed_until_ GUARDED_BY(lock_) = 0;
  // Of all keys, as the sample tells.
  double requests_in_period_ GUARDED_BY(lock_) = 0;
  Millis period_began_ GUARDED_BY(lock_) = 0;
  bool is_batched_ GUARDED_BY(lock_) = false;
  Millis spare_since_ GUARDED_BY(lock_) = 0;
};

}  // namespace ringcache::observe
