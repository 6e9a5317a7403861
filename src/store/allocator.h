#pragma once

#include "store/expiry.h"
#include "store/shared_state.h"

namespace ringcache::store {

// Gives out one shard's memory, and makes room when there is none: by sweeping out dead items, by compacting,
// by evicting, and from other shards. Any call may evict or move any item that is not pinned.
//
// Invariants:
// - No live item is evicted while the shard knows of a dead one, or has a page to gain by compacting.
// - It never waits for another shard's lock, so two shards that ask each other cannot deadlock.
class Allocator {
 public:
  Allocator(SharedState& shared, ItemTable& items, Expiry& expiry, EvictionOrder& order,
            Accounting& accounting)
      : shared_(shared),
        items_(items),
        expiry_(expiry),
        order_(order),
        accounting_(accounting),
        own_number_(shared.shards.size()),
        neighbour_(own_number_) {}

  // How many items it has evicted, passed over, moved or swept, ever. Each costs about as much as a request.
  uint64_t effort() const { return effort_; }

  // kNoRef if no room can be made.
  Ref allocate(SizeClass size_class);
  // Makes sure that one more key fits in the index. False if no room can be made.
  bool reserve_key();
  // Why there was no room for an item, to a caller that itself has `own_bytes_in_flight`.
  Status explain_shortage(size_t item_size, size_t own_bytes_in_flight);

  // Gives a page to the pool, evicting if need be and allowed. False if it cannot.
  bool release_page();
  // One short slice of expiry and compaction. True if there is more to do now.
  bool maintain();
  // One short slice of moving pages within a lowered limit, from `cursor`, first 0. False when through.
  bool relocate_some(size_t& cursor);

 private:
  bool make_room();
  bool free_something();
  bool sweep();
  bool compact(unsigned fullest_percent);
  bool evict();
  Shard& next_neighbour();
  bool take_page_from(Shard& neighbour);
  bool take_page_from_anyone();

  SharedState& shared_;
  ItemTable& items_;
  Expiry& expiry_;
  EvictionOrder& order_;
  Accounting& accounting_;
  const size_t own_number_;

  size_t neighbour_;  // the last that was asked
  bool neighbour_was_locked_ = false;
  size_t evicted_since_comparing_ = 0;  // bytes
  uint64_t effort_ = 0;
  uint64_t search_began_ = 0;  // the effort when the search for room began
};

}  // namespace ringcache::store
