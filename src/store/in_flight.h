#pragma once

#include <atomic>

#include "store/memory/page_pool.h"
#include "store/memory/slabs.h"

// Values in flight: those over kLargestCopiedValue that are being received or sent, and so cannot be evicted.
namespace ringcache::store {

class ItemTable;

// How much of the store's memory they may take. Thread-safe.
//
// Invariant: values that are arriving were let in within three eighths of the limit, and so were those being
// sent, which leaves a quarter evictable. One of each is let in whatever its size.
class InFlightBudget {
 public:
  explicit InFlightBudget(const PagePool& pool) : pool_(pool) {}

  // Of all pinned values.
  size_t bytes() const { return pinned_; }
  bool may_send(size_t bytes) const;
  bool try_claim_for_upload(size_t bytes);
  void release_upload(size_t bytes);

 private:
  friend class Pins;

  bool allows(size_t held, size_t more) const;

  const PagePool& pool_;
  std::atomic<size_t> pinned_ = 0;
  std::atomic<size_t> arriving_ = 0;  // the part of those that uploads have claimed
};

// Keeps one shard's chained items where they are, for as long as anyone reads or fills them without the lock.
//
// Invariants:
// - A page's `pins` is the number of its chunks that belong to pinned items.
// - The budget counts each pinned value in flight once, however many pins it has.
class Pins {
 public:
  Pins(ItemTable& items, InFlightBudget& budget) : items_(items), budget_(budget) {}

  void pin(Ref ref) noexcept;
  // An item that was removed meanwhile is freed with its last pin.
  void unpin(Ref ref) noexcept;
  // For a block that has been added to a pinned item.
  void pin_block(Ref block) noexcept;

 private:
  ItemTable& items_;
  InFlightBudget& budget_;
};

}  // namespace ringcache::store
