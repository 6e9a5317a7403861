#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <vector>

#include "base/hold.h"
#include "base/parking_lock.h"
#include "store/index.h"
#include "store/options.h"
#include "store/usage.h"

namespace ringcache::store {

class Shard;

// What the shards of one store share.
struct Commons {
  Commons(const Options& store_options, size_t pages, size_t most_pages)
      : options(store_options), hasher(options.hash_seed), pool(pages, most_pages) {}

  // Values that are arriving may take this much, and so may those being sent, which leaves a quarter of the
  // memory evictable. One of each is let in whatever its size.
  bool within_allowance(size_t held, size_t more) const {
    return held == 0 || held + more <= pool.limit() * kPageSize / 8 * 3;
  }
  bool may_send(size_t bytes) const {
    const size_t all = bytes_in_flight;
    return within_allowance(all - std::min<size_t>(all, bytes_arriving), bytes);
  }
  // The limit counts what memcached's does, so that the same values are too large for both.
  bool fits(size_t key_size, size_t value_size, uint32_t flags) const {
    constexpr size_t kMemcachedOverhead = 59;
    return kMemcachedOverhead + key_size + value_size + (flags != 0 ? sizeof flags : 0) <=
           options.max_item_size;
  }

  const Options options;
  const Hasher hasher;
  std::vector<std::unique_ptr<Shard>> shards;
  std::atomic<EvictionListener*> eviction_listener = nullptr;
  PagePool pool;
  alignas(kCacheLine) std::atomic<uint64_t> next_cas = 1;  // shards lease runs of numbers
  std::atomic<size_t> bytes_in_flight = 0;                 // of pinned values over kLargestCopiedValue
  std::atomic<size_t> bytes_arriving = 0;                  // the part of those that Uploads have claimed
};

// A chained item that is being filled. It is pinned until `finish` or `abandon`.
struct Draft {
  Ref item = kNoRef;
  Ref last = kNoRef;  // the chunk being filled: the item, then each block in turn
  uint32_t missing = 0;
  uint32_t room = 0;  // in `last`
  char* cursor = nullptr;
};

// The items of one share of the keys. Callers hold its lock, unless a method says otherwise. A Ref stays
// valid until the next call that allocates or the end of the lock, since either may evict or move the item; a
// pinned item stays where it is.
//
// shard.cc has the life of an item, shard_space.cc how room is made, shard_walks.cc the visits to them all,
// and usage.cc the figures.
class Shard final : public Hold::Lender {
 public:
  enum class Miss : uint8_t { kAbsent, kExpired, kFlushed };

  explicit Shard(Commons& commons);

  ParkingLock& mutex() { return lock_; }
  Commons& commons() const { return commons_; }
  Item& item(Ref ref) const { return slabs_.at<Item>(ref); }
  ItemView view(Ref ref) const { return {slabs_, item(ref)}; }

  // These two need no lock.
  void prefetch_lock() const { prefetch_to_write(&lock_); }
  const Index& index() const { return index_; }

  // Sets the time for the calls that follow. Workers' views of it differ slightly, so it only moves forward.
  void advance_to(Seconds now) {
    if (now > now_) [[unlikely]] {
      tick(now);
    }
  }
  Seconds now() const { return now_; }
  // How many items it has evicted, passed over, moved or swept, ever. Each costs about as much as a request.
  uint64_t effort() const { return effort_; }

  // The live item for a key. One that is expired or flushed is removed instead.
  Ref find(const Key& key, Miss& why) {
    const Ref ref = index_.find(key);
    if (ref == kNoRef || !is_dead(ref)) [[likely]] {
      return ref;
    }
    why = item(ref).expiry <= now_ ? Miss::kExpired : Miss::kFlushed;
    reclaim(ref, key.hash);
    return kNoRef;
  }
  // Writes only what changes, so a hot item's cache line stays clean.
  void note_hit(Ref ref, Item& hit) {
    if (!hit.fetched) hit.fetched = true;
    note_use(ref, hit);
  }
  void note_use(Ref ref, Item& used) {
    if (used.last_access != now_) used.last_access = now_;
    order_.note_hit(ref, used);
  }
  void set_expiry(Ref ref, Seconds expiry);
  // `wanted`, or if that is 0 the next number.
  uint64_t new_cas(uint64_t wanted);
  void remove(Ref ref, uint64_t hash);

  // Stores a value that fits in one chunk in place of `old`, which may be kNoRef. kNoRef if there is no room.
  Ref put(const Key& key, Ref old, const Shape& shape, const Attributes& attributes, std::string_view value);

  // Chained values. `begin` and `fill` fail if there is no room; `fill` takes what it stored off `bytes`.
  bool begin(Draft& draft, std::string_view key, uint32_t flags, size_t value_size);
  bool fill(Draft& draft, std::string_view& bytes);
  // Stores a filled draft under its key. kNoRef, with the draft intact, if the index has no room.
  Ref finish(Draft& draft, const Key& key, const Attributes& attributes);
  void abandon(Draft& draft) { unpin(std::exchange(draft, {}).item); }

  // Only chained items can be pinned. One that is removed meanwhile is freed with its last pin.
  void pin(Ref ref);
  void unpin(Ref ref);
  // Takes the lock itself, and unpins.
  void take_back(uint32_t ref) override;

  // Why there was no room for an item, to a caller that itself has `own_bytes_in_flight`.
  Status explain_shortage(size_t item_size, size_t own_bytes_in_flight);

  // Everything stored before `when` is gone from then on. It replaces a flush that is still to come.
  void flush(Seconds when);
  // One short slice of expiry and compaction. True if there is more to do now.
  bool tidy();
  // Gives a page to the pool, evicting if need be and allowed. False if it cannot.
  bool surrender_page();
  // One short slice of moving pages within a lowered limit, from `cursor`, first 0. False when through.
  bool relocate_some(size_t& cursor);

  // Visits a few live items, and removes those for which `visit` returns true.
  void walk(Index::Cursor& cursor, const std::function<bool(const ItemView&)>& visit);
  // Calls `visit` for each page of items, with its address.
  void for_each_page(const std::function<void(Slot, const char*)>& visit) const;
  // Visits the live items on a page. With `consume` it frees all, and leaves the shard unusable.
  void visit_page(Slot slot, bool consume, const std::function<void(const ItemView&)>& visit);
  // Gives a restored item the standing that it had.
  void set_standing(Ref ref, unsigned hits, bool in_main);

  void add_usage(Usage& usage) const;

 private:
  friend class ShardAudit;

  void tick(Seconds now);
  bool is_dead(Ref ref) const { return store::is_dead(slabs_, ref, now_); }
  uint64_t hash_of(Ref ref) const { return index_.hash_of(ref); }
  void describe(Ref ref, Item& described, Band band, const Attributes& attributes);
  void note_expiry(Ref ref);
  void count_in(const Item& counted);
  void count_out(const Item& counted);
  void link(Ref ref, uint64_t hash, Ref old);
  void detach(Ref ref);
  void reclaim(Ref ref, uint64_t hash);
  void free_chunks(Ref ref);

  Ref allocate(SizeClass size_class);
  bool reserve_tables();
  bool make_room();
  bool free_something();
  bool take_page_from(Shard& neighbour);
  bool take_page_from_anyone();
  Shard& next_neighbour();
  bool evict();
  bool compact(unsigned fullest_percent);
  void move_item(Ref from, Ref to);
  void move_block(Ref to);
  bool sweep_is_due() const { return sweep_cursor_ != kNoSlot || earliest_expiry_ <= now_; }
  size_t sweep_some();
  size_t sweep_page(Slot slot);

  // Every request writes this line, so what the unlocked prefetches read lies elsewhere.
  alignas(kCacheLine) ParkingLock lock_;
  Seconds now_ = 0;
  Seconds flush_at_ = kNever;
  Seconds earliest_expiry_ = kNever;  // a lower bound, over the pages that the sweep has passed
  Slot sweep_cursor_ = kNoSlot;
  uint64_t next_cas_ = 0;
  uint64_t cas_lease_end_ = 0;
  uint64_t effort_ = 0;
  Commons& commons_;

  Slabs slabs_;
  Index index_;
  EvictionOrder order_;

  size_t evicted_since_comparing_ = 0;  // bytes
  uint64_t search_began_ = 0;           // the effort when the search for room began
  size_t neighbour_ = 0;
  bool neighbour_was_locked_ = false;
  uint64_t pages_compacted_ = 0;
  std::array<BandUsage, kBandCount> bands_{};
};

}  // namespace ringcache::store
