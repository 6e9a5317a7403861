#pragma once

#include "store/item_table.h"
#include "store/shard_context.h"

namespace ringcache::store {

// Why a key has no item.
enum class Miss : uint8_t { kAbsent, kExpired, kFlushed };

// One shard's time, and the removal of its dead items: those that have expired or been flushed.
//
// Invariants:
// - The time only moves forward, and no flush that is due is still to come.
// - A page's `earliest_expiry` is no later than that of any linked item on it.
// - Between sweeps, `earliest_expiry_` is no later than any page's, and is 0 if a flush has left items.
// - Every page is swept before the last access of an item on it can wrap around.
class Expiry {
 public:
  Expiry(const ShardContext& shared, ItemTable& items, Accounting& accounting)
      : shared_(shared), items_(items), accounting_(accounting) {}

  Seconds now() const { return now_; }
  void advance_to(Seconds now);
  // Everything stored before `when` is gone from then on. It replaces a flush that is still to come.
  void flush(Seconds when);

  bool is_dead(Ref ref) const { return store::is_dead(items_.slabs(), ref, now_); }
  // Returns the key's live item, or kNoRef. If the item is dead, it is removed, and `why` is set to the
  // reason.
  Ref find_live(const Key& key, Miss& why) {
    const Ref ref = items_.find(key);
    if (ref == kNoRef || !is_dead(ref)) [[likely]] {
      return ref;
    }
    why = items_.item(ref).expiry <= now_ ? Miss::kExpired : Miss::kFlushed;
    reclaim(ref, key.hash);
    return kNoRef;
  }
  void reclaim(Ref dead, uint64_t hash);

  // Changes an item's expiry time.
  void set(Ref ref, Seconds expiry);
  // Makes sure that the sweep visits the item's page when the item expires. Call it whenever an item has
  // moved to another page.
  void schedule(Ref ref);

  bool sweep_is_due() const { return sweep_cursor_ != kNoSlot || earliest_expiry_ <= now_; }
  // Continues the pass over the pages, and sweeps the first one that may hold a dead item. Returns how many
  // items it has freed.
  size_t sweep_some();

 private:
  size_t sweep_page(Slot slot);

  const ShardContext& shared_;
  ItemTable& items_;
  Accounting& accounting_;
  Seconds now_ = 0;
  Seconds flush_at_ = kNever;
  Seconds earliest_expiry_ = kNever;  // during a sweep, over the pages that it has passed
  Slot sweep_cursor_ = kNoSlot;
  Seconds next_full_sweep_ = 0;
  bool sweeps_every_page_ = false;
};

}  // namespace ringcache::store
