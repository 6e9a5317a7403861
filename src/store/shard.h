#pragma once

#include <cassert>

#include "base/parking_lock.h"
#include "base/pin.h"
#include "base/prefetch.h"
#include "base/seq_count.h"
#include "store/item_writer.h"

namespace ringcache::store {

class Shard;

// Where a Prefetcher saw an item with a key's tag. It saves the search, until any item of that shard moves or
// leaves the index.
struct Hint {
  Shard* shard;
  uint64_t moves;  // as the shard counted them then, and never 0
  char* address;
  Ref ref;
};
inline constexpr Hint kNoHint{};

// The items of one share of the keys: a lock, and the parts that it guards.
//
// Invariants:
// - The sequence count is odd exactly while the lock is held through `lock`, or while `release` frees an
//   item. Nothing that an OptimisticRead relies on changes at any other time.
// - `now()` equals the Expiry's time.
class CAPABILITY("shard") Shard final : public Pin::Owner {
 public:
  explicit Shard(ShardContext& shared);

  // Takes the lock for writing. Every OptimisticRead that overlaps the time until `unlock` has to start
  // again.
  void lock() ACQUIRE() NO_THREAD_SAFETY_ANALYSIS {
    lock_.lock();
    sequence_.begin_change();
  }
  // Like `lock`, but it returns false where `lock` would go to sleep.
  bool try_lock_briefly() TRY_ACQUIRE(true) NO_THREAD_SAFETY_ANALYSIS {
    if (!lock_.try_lock_briefly()) return false;
    sequence_.begin_change();
    return true;
  }
  void unlock() RELEASE() NO_THREAD_SAFETY_ANALYSIS {
    sequence_.end_change();
    lock_.unlock();
  }
  // Tells the compiler that the lock is held. It is for classes such as Entry, which hold the lock between
  // calls.
  void assert_locked() const ASSERT_CAPABILITY(this) { assert(lock_.is_held()); }

  // Holds the same lock but invalidates no read. Its holder may only read, `note_hit` and `pin`.
  class SCOPED_CAPABILITY ReadGuard {
   public:
    explicit ReadGuard(Shard& shard) ACQUIRE_SHARED(shard) NO_THREAD_SAFETY_ANALYSIS : lock_(shard.lock_) {
      lock_.lock();
    }
    ReadGuard(const ReadGuard&) = delete;
    ReadGuard& operator=(const ReadGuard&) = delete;
    ~ReadGuard() RELEASE() NO_THREAD_SAFETY_ANALYSIS { lock_.unlock(); }

   private:
    ParkingLock& lock_;
  };

  ItemTable& items() REQUIRES(this) { return items_; }
  Expiry& expiry() REQUIRES(this) { return expiry_; }
  Allocator& allocator() REQUIRES(this) { return allocator_; }
  FamilyLimiter& limiter() REQUIRES(this) { return limiter_; }
  Pins& pins() REQUIRES(this) { return pins_; }
  ItemWriter& writer() REQUIRES(this) { return writer_; }
  eviction::Policy& policy() REQUIRES(this) { return policy_; }
  Accounting& accounting() REQUIRES(this) { return accounting_; }
  // The holder of a ReadGuard may use these two.
  const ItemTable& items_to_read() const REQUIRES_SHARED(this) { return items_; }
  const Accounting& accounting_to_read() const REQUIRES_SHARED(this) { return accounting_; }

  // Sets the time for the calls that follow. Workers' views of it differ slightly, so it only moves forward.
  void advance_to(Seconds now) REQUIRES(this) {
    if (now > now_) [[unlikely]] {
      now_ = now;
      expiry_.advance_to(now);
    }
  }
  // Records a read of the item. It writes only the fields that change, so that cores can share a hot item's
  // cache line.
  void note_hit(Item& hit, uint64_t hash) REQUIRES_SHARED(this) {
    if (!hit.fetched) hit.fetched = true;
    note_use(hit, hash);
  }
  void note_use(Item& used, uint64_t hash) REQUIRES_SHARED(this) {
    if (!used.was_accessed_at(now_)) used.set_last_access(now_);
    policy_.note_hit(used, hash, now_);
  }
  // `pin` keeps a plain value over kLargestCopiedValue in place while it is sent, and `may_pin` tells whether
  // the budget for values in flight allows that now. The pin must not be destroyed while the thread holds any
  // shard's lock.
  bool may_pin(const Item& item) const REQUIRES_SHARED(this) {
    return item.pinned() || shared_.in_flight.may_send(item.value_size());
  }
  Pin pin(Ref ref) REQUIRES_SHARED(this) {
    pins_.pin(ref);
    return {*this, ref};
  }
  void add_usage(Usage& usage, Seconds now) const REQUIRES_SHARED(this);
  // Does one short slice of each kind of upkeep, and returns whether there is more to do now.
  bool maintain() REQUIRES(this);

  // Releases a pin, and takes the lock for that by itself. It makes no read start again unless it frees the
  // item.
  void release(uint32_t ref) override;
  // Leaves the item pinned for as long as the store lives.
  void abandon(uint32_t /*ref*/) override {}
  bool outlives_workers() const override { return true; }

  // What follows needs no lock.
  ShardContext& shared() const { return shared_; }
  const SeqCount& sequence() const { return sequence_; }
  Seconds now() const { return now_; }
  // A Hint is valid while its `moves` equals this number. Without the lock, the sequence count must confirm
  // the comparison.
  uint64_t moves() const { return moves_; }
  // Through these three, call only methods whose comments say that they need no lock.
  const Slabs& unlocked_slabs() const NO_THREAD_SAFETY_ANALYSIS { return items_.slabs(); }
  const Index& unlocked_index() const NO_THREAD_SAFETY_ANALYSIS { return items_.index(); }
  const eviction::Policy& unlocked_policy() const NO_THREAD_SAFETY_ANALYSIS { return policy_; }
  // Whether `note_hit` would write to an item with this header.
  bool hit_leaves_mark(ItemBits header, Seconds now) const {
    return !header.fetched || !header.was_accessed_at(now) || unlocked_policy().hit_matters(header);
  }
  void prefetch_for_write(uint64_t hash) const {
    unlocked_policy().prefetch_for_write(hash);
    prefetch_to_write(&lock_);
    prefetch_to_write(&sequence_);
  }
  void prefetch_for_insert(uint64_t hash) const NO_THREAD_SAFETY_ANALYSIS {
    items_.index().prefetch_for_insert();
    accounting_.prefetch_for_insert();
    policy_.prefetch_for_insert(hash);
  }

 private:
  // These members share the one cache line of the shard that every OptimisticRead loads.
  alignas(kCacheLine) SeqCount sequence_;
  Counter moves_ = 1;
  Relaxed<Seconds> now_;
  ShardContext& shared_;

  // The end of the writer and the start of the allocator, which every store writes, share the lock's line.
  alignas(kCacheLine) ItemWriter writer_ GUARDED_BY(this);
  ParkingLock lock_;
  Allocator allocator_ GUARDED_BY(this);
  Expiry expiry_ GUARDED_BY(this);
  Pins pins_ GUARDED_BY(this);
  Accounting accounting_ GUARDED_BY(this);
  ItemTable items_ GUARDED_BY(this);
  eviction::Policy policy_ GUARDED_BY(this);
  FamilyLimiter limiter_ GUARDED_BY(this);
};

// Holds a shard's lock, with its time brought up to `now`.
class SCOPED_CAPABILITY ShardGuard {
 public:
  ShardGuard(Shard& shard, Seconds now) ACQUIRE(shard) : shard_(shard) {
    shard.lock();
    shard.advance_to(now);
  }
  ShardGuard(const ShardGuard&) = delete;
  ShardGuard& operator=(const ShardGuard&) = delete;
  ~ShardGuard() RELEASE() { shard_.unlock(); }

 private:
  Shard& shard_;
};

}  // namespace ringcache::store
