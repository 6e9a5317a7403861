#pragma once

#include <array>

#include "base/parking_lock.h"
#include "base/pin.h"
#include "base/prefetch.h"
#include "base/seq_count.h"
#include "store/index.h"
#include "store/shared_state.h"
#include "store/usage.h"

namespace ringcache::store {

// A chained item that is being filled. It is pinned until `finish` or `abandon`.
struct PartialItem {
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
// shard.cc has the life of an item, and shard_space.cc how room is made for it.
class Shard final : public Pin::Owner {
 public:
  enum class Miss : uint8_t { kAbsent, kExpired, kFlushed };

  explicit Shard(SharedState& shared);

  // Spoils the OptimisticReads that overlap the time until `unlock`.
  void lock() NO_THREAD_SAFETY_ANALYSIS {
    lock_.lock();
    sequence_.begin_change();
  }
  void unlock() NO_THREAD_SAFETY_ANALYSIS {
    sequence_.end_change();
    lock_.unlock();
  }
  // The same lock, spoiling none. Its holder may only read and `note_hit`.
  ParkingLock& quiet_lock() { return lock_; }

  SharedState& shared() const { return shared_; }
  Item& item(Ref ref) const { return slabs_.at<Item>(ref); }
  ItemView view(Ref ref) const { return {slabs_, item(ref)}; }
  bool is_dead(Ref ref) const { return store::is_dead(slabs_, ref, now_); }

  // These need no lock, though most methods of the Slabs and the Index do.
  const SeqCount& sequence() const { return sequence_; }
  const Slabs& slabs() const { return slabs_; }
  const Index& index() const { return index_; }
  Seconds now() const { return now_; }
  void prefetch_lock() const {
    prefetch_to_write(&lock_);
    prefetch_to_write(&sequence_);
  }
  // Whether `note_hit` would write to an item with this header.
  bool hit_leaves_mark(const Item& header, Seconds now) const {
    return !header.fetched || header.last_access != now || order_.hit_matters(header);
  }

  // Sets the time for the calls that follow. Workers' views of it differ slightly, so it only moves forward.
  void advance_to(Seconds now) {
    if (now > now_) [[unlikely]] {
      tick(now);
    }
  }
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
  // For an item that nothing refers to any more, or will look at again.
  void free_chunks(Ref ref);

  // Stores a value that fits in one chunk in place of `old`, which may be kNoRef. kNoRef if there is no room.
  Ref put(const Key& key, Ref old, const Shape& shape, const Attributes& attributes, std::string_view value);

  // Chained values. `begin` and `fill` fail if there is no room; `fill` takes what it stored off `bytes`.
  bool begin(PartialItem& partial, std::string_view key, uint32_t flags, size_t value_size);
  bool fill(PartialItem& partial, std::string_view& bytes);
  // Stores a filled partial under its key. kNoRef, with the partial intact, if the index has no room.
  Ref finish(PartialItem& partial, const Key& key, const Attributes& attributes);
  void abandon(PartialItem& partial) { unpin(std::exchange(partial, {}).item); }

  // Only chained items can be pinned. One that is removed meanwhile is freed with its last pin.
  void pin(Ref ref);
  void unpin(Ref ref);
  // Takes the lock itself, and unpins.
  void release(uint32_t ref) override;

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

  // Gives a restored item the standing that it had.
  void set_standing(Ref ref, unsigned hits, bool in_main);

  void add_usage(Usage& usage) const;

 private:
  friend class ShardAudit;

  // As `lock`, but gives up where that would sleep.
  bool try_lock_briefly() NO_THREAD_SAFETY_ANALYSIS {
    if (!lock_.try_lock_briefly()) return false;
    sequence_.begin_change();
    return true;
  }
  void tick(Seconds now);
  uint64_t hash_of(Ref ref) const { return index_.hash_of(ref); }
  void describe(Ref ref, Item& described, const Attributes& attributes);
  void note_expiry(Ref ref);
  void count_in(const Item& counted);
  void count_out(const Item& counted);
  void link(Ref ref, uint64_t hash, Ref old);
  void detach(Ref ref);
  void reclaim(Ref ref, uint64_t hash);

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

  // A line that OptimisticReads read, and one that only the lock's holder touches.
  alignas(kCacheLine) SeqCount sequence_;
  Relaxed<Seconds> now_;
  alignas(kCacheLine) ParkingLock lock_;
  Seconds flush_at_ = kNever;
  Seconds earliest_expiry_ = kNever;  // a lower bound, over the pages that the sweep has passed
  Slot sweep_cursor_ = kNoSlot;
  uint64_t next_cas_ = 0;
  uint64_t cas_lease_end_ = 0;
  uint64_t effort_ = 0;
  uint64_t stored_ = 0;
  SharedState& shared_;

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
