#pragma once

#include "base/parking_lock.h"
#include "store/eviction/miniatures.h"
#include "store/store.h"

namespace ringcache::observe {

// Estimates the hits that other memory limits would have had. A sample of keys runs through simulated caches
// of several sizes. Only the differences between their hits and those of the simulated cache of the real size
// are used, so that neither hot keys nor a bias of the simulation shows in the result. The sample has as many
// keys as its table and about 1% of a core allow. Thread-safe.
class Sizing {
 public:
  using Miniatures = store::eviction::Miniatures;
  using Hits = std::array<uint64_t, Miniatures::kPercents.size()>;

  // `flash_bytes` is the size of the flash files, or 0. The estimate scales it along with the memory.
  Sizing(store::Store& store, uint64_t flash_bytes);

  // Returns the threshold for `store::is_sampled` that selects the sample. The functions below ignore other
  // keys.
  uint64_t threshold() const { return threshold_; }

  // `on_read` and `on_change` look the key's item up, so the caller must hold no shard's lock. A kTouch uses
  // the item, but is not counted as a hit or a miss.
  enum class Read : uint8_t { kGet, kGetAndTouch, kTouch };
  void on_read(const store::Key& key, Read kind, bool is_hit, Millis now);
  void on_change(const store::Key& key, bool is_deletion, Millis now);
  // Call this before `on_change` for a command whose result depends on the item, such as an append.
  void on_use(uint64_t hash, Millis now);
  // Call this for a store that has found no memory, since a larger cache might have taken it.
  void on_refusal(const store::Key& key, size_t value_size, Seconds expiry, Millis now);
  void on_deletion(uint64_t hash);
  void on_flush(Seconds now, Seconds when);

  // Returns the hits at each size, given the true counts since the start. No result is ever lower than in an
  // earlier call.
  Hits estimate(uint64_t hits, uint64_t misses);
  // Returns when the simulated caches last took on a new memory limit, if they ever have.
  std::optional<Millis> resized_at();

 private:
  // What an item's cost depends on. For a value that may be packed, this is encoded in
  // Miniatures::Item::basis, so that the item can be priced again when the savings change.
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
  // `begin` and `end` enclose each use of the simulated caches, and keep its work within the allowance.
  // `begin` returns false if the key is not in the sample, and `end` is then not called.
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
  // The store's expected savings from compression, as they were when the simulated items were last priced.
  store::PackingState::Savings savings_ GUARDED_BY(lock_){};
  uint32_t requests_since_pricing_ GUARDED_BY(lock_) = 0;
  std::array<double, Miniatures::kPercents.size()> more_hits_ GUARDED_BY(lock_){};
  double avoidable_misses_ GUARDED_BY(lock_) = 0;  // of keys that were evicted
  Hits published_ GUARDED_BY(lock_){};
  Seconds flush_at_ GUARDED_BY(lock_) = store::kNever;
  int64_t allowance_ GUARDED_BY(lock_);  // the work that may still be done, in nanoseconds
  Millis allowed_until_ GUARDED_BY(lock_) = 0;
  // An estimate, from the sample, of the requests for all keys since `period_began_`.
  double requests_in_period_ GUARDED_BY(lock_) = 0;
  Millis period_began_ GUARDED_BY(lock_) = 0;
  bool is_batched_ GUARDED_BY(lock_) = false;
  Millis spare_since_ GUARDED_BY(lock_) = 0;
};

}  // namespace ringcache::observe
