#pragma once

#include <algorithm>
#include <atomic>

#include "base/parking_lock.h"
#include "store/memory/page_pool.h"
#include "store/memory/slabs.h"

// Values in flight: those over kLargestCopiedValue that are being received or sent, and so cannot be evicted.
namespace ringcache::store {

class ItemTable;

// Limits values in flight to three quarters of the store's memory, of which the room for one item of the
// largest size is kept back. An upload claims memory as its bytes arrive. One that finds none joins a queue,
// and in its turn is granted all that it still needs. Thread-safe.
//
// An upload whose peer has stopped sending is paused, and from then on holds up nobody. Readers do not count
// its memory, and a waiting upload may borrow against it. A borrower takes memory only for bytes that have
// come, since it may turn out to have stalled too. Once it finds none, paused uploads are in the way, and
// their owners drop them.
//
// Invariants:
// - The upload whose turn it is gets its grant once no earlier grant is outstanding, so uploads that each
//   hold a part cannot wait for each other for ever. Neither borrowing nor pausing uses up the room for that.
// - While any upload waits, only small ones, borrowers and those with a grant take more.
// - At least every second turn goes to the upload that has waited longest.
class InFlightBudget {
 public:
  // The memory that one upload holds or waits for.
  class Claim {
   public:
    Claim() = default;
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;

    // The bytes that it holds. Only the upload's thread may call this, and only after `try_claim` has
    // succeeded.
    size_t bytes() const { return bytes_; }

   private:
    friend class InFlightBudget;
    enum class Stage : uint8_t { kWaiting, kBorrowing, kGranted };

    bool is_paused_ = false;
    size_t used_ = 0;  // less than `bytes_` only under a grant
    // Once it has queued, the budget's lock guards the members below this one.
    bool has_queued_ = false;
    Stage stage_ = Stage::kWaiting;
    Relaxed<size_t> bytes_;
    size_t total_ = 0;
    size_t shortfall_ = 0;  // the bytes that its last attempt to borrow could not get
    Claim* earlier_ = nullptr;
    Claim* later_ = nullptr;
  };

  InFlightBudget(const PagePool& pool, size_t max_item_size) : pool_(pool), max_item_size_(max_item_size) {}

  // Sets the memory that families hold within their reserves. The limits are fractions of the rest.
  void set_reserved(size_t bytes) { reserved_ = bytes; }
  size_t bytes() const { return sending_ + arriving_; }
  size_t bytes_being_sent() const { return sending_; }
  // Whether a reader may pin a value of this size now. While no value is being sent, any size is allowed.
  bool may_send(size_t size) const;
  // Raises the claim of an upload of `total` bytes to at least `wanted`. If it returns false, the upload has
  // joined the queue and must call it again later.
  bool try_claim(Claim& claim, size_t wanted, size_t total);
  // Raises a claim for bytes that have not arrived and may never come. It succeeds only while most of the
  // budget is free, and never joins the queue.
  bool try_claim_spare(Claim& claim, size_t wanted);
  // Gives back the part of a claim that is unused, and counts the claim as paused until it next asks for
  // memory. A grant is not paused if its used part would leave no room for the next grant.
  void pause(Claim& claim);
  // Whether other uploads cannot go on unless this claim, or another that is paused, is released. Call it
  // only after `pause`.
  bool is_in_the_way(const Claim& claim);
  void release(Claim& claim);

 private:
  friend class Pins;

  size_t limit() const {
    const size_t memory = pool_.limit() * kPageSize;
    return (memory - std::min<size_t>(reserved_, memory / 4 * 3)) / 4 * 3;
  }
  size_t shared_limit() const { return limit() - std::min(limit(), max_item_size_); }
  // A sixteenth of the store's memory. Small uploads and borrowers may go this far beyond the limits. Readers
  // may go twice as far, since they take only what is in the cache already.
  size_t margin() const { return limit() / 12; }
  // Values being sent count against uploads only up to the limit, so that readers cannot use up the uploads'
  // margin.
  size_t counted_of_sending() const { return std::min<size_t>(sending_, limit()); }
  bool try_take(size_t more, size_t ceiling);
  void resume(Claim& claim);
  // These two tell whether `more` bytes can be lent outside the grants, supposing that `freed` bytes are
  // given back first.
  bool leaves_room_for_grant(size_t more, size_t freed) const REQUIRES(lock_);
  bool fits_beside_grants(size_t more, size_t freed) const REQUIRES(lock_);
  bool try_borrow(Claim& claim, size_t wanted) REQUIRES(lock_);
  void admit_in_turn() REQUIRES(lock_);
  void enqueue(Claim& claim, Claim* before) REQUIRES(lock_);
  void leave_stage(Claim& claim) REQUIRES(lock_);

  const PagePool& pool_;
  const size_t max_item_size_;
  Relaxed<size_t> reserved_;
  std::atomic<size_t> sending_ = 0;
  std::atomic<size_t> arriving_ = 0;
  std::atomic<size_t> paused_ = 0;  // part of `arriving_`

  ParkingLock lock_;
  Relaxed<bool> has_waiters_;
  Claim* oldest_ GUARDED_BY(lock_) = nullptr;
  Claim* newest_ GUARDED_BY(lock_) = nullptr;
  // Whether a waiter has stalled cannot be seen before its turn. So once some upload has, the turns go to
  // both ends of the queue until it is empty, and a newcomer does not wait for all the others to be tried.
  bool serves_both_ends_ GUARDED_BY(lock_) = false;
  bool is_turn_of_newest_ GUARDED_BY(lock_) = true;
  size_t granted_ GUARDED_BY(lock_) = 0;    // part of `arriving_`
  size_t to_borrow_ GUARDED_BY(lock_) = 0;  // what the borrowers need to finish
  size_t shortfall_ GUARDED_BY(lock_) = 0;  // the part of `to_borrow_` for which they are waiting now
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
  // Releases one pin. An item that has been removed meanwhile is freed with its last pin.
  void unpin(Ref ref) noexcept;
  // These two pin and unpin an item that is being filled. The budget does not count it as being sent.
  void pin_partial(Ref ref) noexcept;
  void unpin_partial(Ref ref) noexcept;
  // Pins a block that has just been added to a pinned item.
  void pin_block(Ref block) noexcept;

 private:
  ItemTable& items_;
  InFlightBudget& budget_;
};

}  // namespace ringcache::store
