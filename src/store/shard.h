#pragma once

#include <cassert>

#include "base/parking_lock.h"
#include "base/pin.h"
#include "base/prefetch.h"
#include "base/seq_count.h"
#include "store/item_writer.h"

namespace ringcache::store {

// The items of one share of the keys: a lock, and the parts that it guards.
//
// Invariants:
// - The sequence count is odd exactly while the lock is held through `lock`. Nothing that an OptimisticRead
//   relies on changes at any other time.
// - `now()` equals the Expiry's time.
class CAPABILITY("shard") Shard final : public Pin::Owner {
 public:
  explicit Shard(SharedState& shared);

  // Invalidates the OptimisticReads that overlap the time until `unlock`.
  void lock() ACQUIRE() NO_THREAD_SAFETY_ANALYSIS {
    lock_.lock();
    sequence_.begin_change();
  }
  // As `lock`, but gives up where that would sleep.
  bool try_lock_briefly() TRY_ACQUIRE(true) NO_THREAD_SAFETY_ANALYSIS {
    if (!lock_.try_lock_briefly()) return false;
    sequence_.begin_change();
    return true;
  }
  void unlock() RELEASE() NO_THREAD_SAFETY_ANALYSIS {
    sequence_.end_change();
    lock_.unlock();
  }
  // For a class whose objects hold the lock between calls, which the compiler cannot follow.
  void assert_locked() const ASSERT_CAPABILITY(this) { assert(lock_.is_held()); }

  // Holds the same lock but invalidates no read. Its holder may only read and `note_hit`.
  class SCOPED_CAPABILITY HitGuard {
   public:
    explicit HitGuard(Shard& shard) ACQUIRE_SHARED(shard) NO_THREAD_SAFETY_ANALYSIS : lock_(shard.lock_) {
      lock_.lock();
    }
    HitGuard(const HitGuard&) = delete;
    HitGuard& operator=(const HitGuard&) = delete;
    ~HitGuard() RELEASE() NO_THREAD_SAFETY_ANALYSIS { lock_.unlock(); }

   private:
    ParkingLock& lock_;
  };

  ItemTable& items() REQUIRES(this) { return items_; }
  Expiry& expiry() REQUIRES(this) { return expiry_; }
  Allocator& allocator() REQUIRES(this) { return allocator_; }
  Pins& pins() REQUIRES(this) { return pins_; }
  ItemWriter& writer() REQUIRES(this) { return writer_; }
  EvictionOrder& order() REQUIRES(this) { return order_; }
  const Item& item(Ref ref) const REQUIRES_SHARED(this) { return items_.item(ref); }

  // Sets the time for the calls that follow. Workers' views of it differ slightly, so it only moves forward.
  void advance_to(Seconds now) REQUIRES(this) {
    if (now > now_) [[unlikely]] {
      now_ = now;
      expiry_.advance_to(now);
    }
  }
  // Writes only what changes, so a hot item's cache line stays clean.
  void note_hit(Ref ref) REQUIRES_SHARED(this) {
    Item& hit = items_.item(ref);
    if (!hit.fetched) hit.fetched = true;
    note_use(ref);
  }
  void note_use(Ref ref) REQUIRES_SHARED(this) {
    Item& used = items_.item(ref);
    if (used.last_access != now_) used.last_access = now_;
    order_.note_hit(ref, used);
  }
  void add_usage(Usage& usage) const REQUIRES(this);

  // Takes the lock itself, and unpins.
  void release(uint32_t ref) override;

  // What follows needs no lock.
  SharedState& shared() const { return shared_; }
  const SeqCount& sequence() const { return sequence_; }
  Seconds now() const { return now_; }
  // Only for those methods of the two that say that they need no lock.
  const Slabs& unlocked_slabs() const NO_THREAD_SAFETY_ANALYSIS { return items_.slabs(); }
  const Index& unlocked_index() const NO_THREAD_SAFETY_ANALYSIS { return items_.index(); }
  // Whether `note_hit` would write to an item with this header.
  bool hit_leaves_mark(const Item& header, Seconds now) const NO_THREAD_SAFETY_ANALYSIS {
    return !header.fetched || header.last_access != now || order_.hit_matters(header);
  }
  void prefetch_lock() const {
    prefetch_to_write(&lock_);
    prefetch_to_write(&sequence_);
  }

 private:
  // A line that OptimisticReads read, and then those that only the lock's holder writes.
  alignas(kCacheLine) SeqCount sequence_;
  Relaxed<Seconds> now_;
  SharedState& shared_;
  alignas(kCacheLine) ParkingLock lock_;

  ItemWriter writer_ GUARDED_BY(this);
  Allocator allocator_ GUARDED_BY(this);
  Expiry expiry_ GUARDED_BY(this);
  Pins pins_ GUARDED_BY(this);
  Accounting accounting_ GUARDED_BY(this);
  ItemTable items_ GUARDED_BY(this);
  EvictionOrder order_ GUARDED_BY(this);
};

}  // namespace ringcache::store
