#pragma once

#include <atomic>

#include "base/parking_lock.h"
#include "store/memory/page_pool.h"
#include "store/memory/slabs.h"

// Values in flight: those over kLargestCopiedValue that are being received or sent, and so cannot be evicted.
namespace ringcache::store {

class ItemTable;

// How much of the store's memory they may take: three quarters, of which the room for one item of the largest
// size is kept back. An upload claims memory as its bytes arrive. One that finds none joins a queue, and in
// its turn is granted all that it still needs. Thread-safe.
//
// Invariants:
// - The upload at the head of the queue is granted its memory once no earlier grant is outstanding, so
//   uploads that each hold a part cannot wait for each other for ever.
// - While any upload waits, only small ones and those with a grant take more.
class InFlightBudget {
 public:
  // One upload's share.
  class Claim {
   public:
    Claim() = default;
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;

    // The upload's own thread may ask, once `try_claim` has succeeded.
    size_t bytes() const { return bytes_; }

   private:
    friend class InFlightBudget;

    // Once it has queued, the budget's lock guards the others.
    bool has_queued_ = false;
    bool is_granted_ = false;
    Relaxed<size_t> bytes_;
    size_t total_ = 0;
    Claim* next_ = nullptr;
  };

  InFlightBudget(const PagePool& pool, size_t max_item_size) : pool_(pool), max_item_size_(max_item_size) {}

  size_t bytes() const { return sending_ + arriving_; }
  size_t bytes_being_sent() const { return sending_; }
  // One value is let out whatever its size.
  bool may_send(size_t size) const;
  // Raises the claim of an upload of `total` bytes to at least `wanted`. If it fails, call it again later.
  bool try_claim(Claim& claim, size_t wanted, size_t total);
  // The same for bytes that may never come. It succeeds only while most of the budget is free, and never
  // queues.
  bool try_claim_spare(Claim& claim, size_t wanted);
  void release(Claim& claim);

 private:
  friend class Pins;

  size_t limit() const { return pool_.limit() * kPageSize / 4 * 3; }
  size_t shared_limit() const { return limit() - std::min(limit(), max_item_size_); }
  bool try_take(size_t more, size_t ceiling);
  void grant_in_order() REQUIRES(lock_);

  const PagePool& pool_;
  const size_t max_item_size_;
  std::atomic<size_t> sending_ = 0;
  std::atomic<size_t> arriving_ = 0;

  ParkingLock lock_;
  Relaxed<bool> has_waiters_;
  Claim* first_waiter_ GUARDED_BY(lock_) = nullptr;
  Claim** end_of_waiters_ GUARDED_BY(lock_) = &first_waiter_;
  size_t grants_ GUARDED_BY(lock_) = 0;  // outstanding
};

// Keeps one shard's chained items where they are, for as long as anyone reads or fills them without the lock.
//
// Invariants:
// - A page's `pins` is the number of its chunks that belong to pinned items.
// - The budget counts each value that is being sent once, however many pins it has.
class Pins {
 public:
  Pins(ItemTable& items, InFlightBudget& budget) : items_(items), budget_(budget) {}

  void pin(Ref ref) noexcept;
  // An item that was removed meanwhile is freed with its last pin.
  void unpin(Ref ref) noexcept;
  // The same for an item that is being filled, and so is not being sent.
  void pin_partial(Ref ref) noexcept;
  void unpin_partial(Ref ref) noexcept;
  // For a block that has been added to a pinned item.
  void pin_block(Ref block) noexcept;

 private:
  ItemTable& items_;
  InFlightBudget& budget_;
};

}  // namespace ringcache::store
