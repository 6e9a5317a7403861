#pragma once

#include <functional>
#include <span>
#include <string_view>

#include "store/entry.h"
#include "store/families/shares.h"
#include "store/optimistic_read.h"

namespace ringcache::store {

// The cache: keys and values within a memory limit, for any number of threads. It reads no clock; callers
// give the time. Open an Entry to work on a key (see operations.h), or use `read` to read one.
class Store {
 public:
  // A place in a walk over all items. An item that is there throughout is met exactly once.
  struct Cursor {
    size_t shard = 0;
    Index::Cursor within;
  };

  explicit Store(const Options& options);

  const Options& options() const { return shared_.options; }
  size_t shard_count() const { return shared_.shards.size(); }

  Key key(std::string_view text) const { return {text, shared_.hasher(text)}; }
  size_t shard_index(uint64_t hash) const { return shard_bits(hash) & shard_mask_; }
  Shard& shard_of(uint64_t hash) const { return shard_at(shard_index(hash)); }
  Entry open(const Key& key, Seconds now, const Hint& hint = {}) const {
    return {shard_of(key.hash), key, now, hint};
  }
  // Reads a key as OptimisticRead::run does, and tries the hinted item first. It never returns kNeedsSearch.
  template <typename CopyOut>
  ReadResult read(const Key& key, const Hint& hint, Seconds now, const CopyOut& copy_out) const {
    if (hint.moves != 0) {
      const ReadResult result = OptimisticRead::run_hinted(hint, key, now, copy_out);
      if (result != ReadResult::kNeedsSearch) return result;
    }
    Shard& shard = shard_of(key.hash);
    const ReadResult result = OptimisticRead::run(shard, key, now, copy_out);
    if (result == ReadResult::kMiss) shard.unlocked_policy().note_miss(key.hash, now);
    return result;
  }

  // Use these three for a key whose `read` has returned kPacked, kChained or kLarge. If the result is not
  // kHit, the item has changed meanwhile or cannot be pinned, and the caller must open an Entry.
  template <typename CopyOut>
  ReadResult read_packed(const Key& key, Seconds now, const CopyOut& copy_out) const {
    return OptimisticRead::run<OptimisticRead::Form::kPacked>(shard_of(key.hash), key, now, copy_out);
  }
  template <typename CopyOut>
  ReadResult read_chained(const Key& key, Seconds now, const CopyOut& copy_out) const {
    return OptimisticRead::run<OptimisticRead::Form::kChained>(shard_of(key.hash), key, now, copy_out);
  }
  template <typename Send>
  ReadResult read_large(const Key& key, Seconds now, const Send& send) const {
    return OptimisticRead::run_large(shard_of(key.hash), key, now, send);
  }

  // Everything stored before `when` is gone from then on. It replaces a flush that is still to come.
  void flush(Seconds now, Seconds when);

  size_t memory_limit() const { return memory_limit_; }
  // The lowest and the highest limit that `set_memory_limit` accepts.
  size_t least_memory_limit() const;
  size_t most_memory_limit() const { return most_memory_; }
  // The lowest memory limit that has room for the families' reserves.
  size_t least_limit_for_reserves() const { return families_.least_memory_limit(); }
  // Changes the memory limit. It returns false, and changes nothing, if the limit is out of range, if the
  // reserves would not fit, or if reaching it would take evictions while those are turned off. A lower limit
  // is reached later, by `maintain`.
  bool set_memory_limit(size_t bytes);
  // Changes the memory limit and the rules for families together, or changes neither and returns false. The
  // rules must include the families without a share, whose prefixes may take keys from the others. Afterwards
  // `maintain` counts the items of changed families, and brings families down to lowered limits.
  bool reconfigure(size_t memory_limit, std::vector<FamilyRule> families);
  std::vector<FamilyUsage> family_usage(Seconds now) const { return families_.usage(now); }
  std::optional<KeyShares> shares_of(std::string_view key) const { return families_.shares_of(key); }

  // Keeps the store within this much memory, whatever its limit. An upgrade raises the ceiling as the earlier
  // process gives up its items.
  void set_memory_ceiling(size_t bytes) { shared_.pool.set_ceiling(bytes / kPageSize); }
  // While an Overdraft lives, the stores of the thread that made it may go beyond the ceiling, and a little
  // beyond the limit. The items of an earlier process need that, since in another order they can fill a few
  // more pages.
  class Overdraft : PagePool::Overdraft {
   public:
    explicit Overdraft(Store& store) : PagePool::Overdraft(store.shared_.pool) {}
  };

  // Does one slice of expiry, compaction and shrinking in each shard. Only one thread may call it: again at
  // once while it returns true, and otherwise about once a second.
  bool maintain(Seconds now);

  // The first touch of a huge page can take milliseconds. To spare requests that, call `warm` from the thread
  // that calls `maintain` whenever `on_growth` is called, and again while it returns true. Set it before the
  // store is in use.
  void set_growth_listener(std::function<void()> on_growth) {
    shared_.pool.set_growth_listener(std::move(on_growth));
  }
  bool warm() { return shared_.pool.warm(); }

  // Visits some tens of items under a lock, and removes those for which `visit` returns true. False once the
  // walk is complete.
  bool walk(Cursor& cursor, Seconds now, const std::function<bool(const ItemView&)>& visit);

  // Visits all of one shard's items under its lock. See also Drain.
  void visit(size_t index, Seconds now, const std::function<void(const ItemView&)>& visit);
  History history_of(const Item& item) const { return shared_.eviction_model.history_of(item); }
  // No CAS number from `next_cas()` on has been given out. Call `set_next_cas` only before the first item is
  // stored.
  uint64_t next_cas() const { return shared_.next_cas; }
  void set_next_cas(uint64_t cas) { shared_.next_cas = cas; }
  // When the flush that is still to come is due, or kNever.
  Seconds pending_flush(Seconds now) const {
    const Seconds when = flushes_.load().last_at;
    return when > now ? when : kNever;
  }
  // The number of flushes that have taken effect. A flush is counted before it reaches any shard.
  uint32_t flushes_done(Seconds now) const {
    const Flushes flushes = flushes_;
    return flushes.earlier + (flushes.last_at <= now ? 1 : 0);
  }

  // Sets the listener, or none with nullptr, while no other thread uses the store. The listener hears of
  // every deletion, of every eviction while `report_every_eviction` is on, and of any removal of a key that
  // `is_sampled` picks under the threshold given to `sample_removals`.
  void set_removal_listener(RemovalListener* listener) { shared_.removal_listener = listener; }
  void report_every_eviction(bool on) { shared_.reports_every_eviction = on; }
  void sample_removals(uint64_t threshold) {
    if (shared_.removal_threshold != threshold) shared_.removal_threshold = threshold;
  }

  FlashState& flash() { return shared_.flash; }
  PackingState& packing() { return shared_.packing; }
  const PackingState& packing() const { return shared_.packing; }

  Usage usage(Seconds now) const;
  // The size of all pages that are in use, whether they are full or not.
  size_t used_bytes() const { return shared_.pool.used() * kPageSize; }
  size_t bytes_in_flight() const { return shared_.in_flight.bytes(); }

 private:
  friend class Drain;
  friend class FlashMoves;
  friend class ItemSample;
  friend class PackingMoves;
  friend class ShardAudit;

  struct alignas(uint64_t) Flushes {
    uint32_t earlier;  // how many flushes had taken effect when the last one was ordered
    Seconds last_at;
  };

  Store(const Options& options, size_t shards);
  Shard& shard_at(size_t index) const { return *shared_.shards[index]; }
  size_t pages_for_values_in_flight() const;
  bool apply(size_t memory_limit, std::vector<FamilyRule> families) REQUIRES(settings_lock_);
  bool waits_for_packing(Seconds now) REQUIRES(settings_lock_);
  bool must_release_pages(Seconds now) EXCLUDES(settings_lock_);
  bool shrink(Seconds now);

  size_t shard_mask_;
  size_t most_memory_;
  ShardContext shared_;
  FamilyShares families_{shared_};
  ParkingLock settings_lock_;  // serialises flushes, resizes and the decision to shrink
  std::atomic<size_t> memory_limit_;
  std::atomic<Flushes> flushes_ = Flushes{0, kNever};
  Victims victims_of_shrinking_ = Victims::kUnprotected;  // for the next round of `maintain`
  Seconds over_limit_since_ GUARDED_BY(settings_lock_) = kNever;
  // The shard and the page with which `shrink` continues.
  size_t relocating_shard_ = 0;
  size_t relocating_page_ = 0;
};

}  // namespace ringcache::store
