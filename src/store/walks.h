#pragma once

#include <functional>

#include "store/expiry.h"

// Visits to all of a shard's items.
namespace ringcache::store {

// Visits a few live items, and removes those for which `visit` returns true.
void walk_some(ItemTable& items, const Expiry& expiry, Index::Cursor& cursor,
               const std::function<bool(const ItemView&)>& visit);
// Visits the live items on a page. With `consume` it also frees every unpinned item there without updating
// the index, which leaves the shard unusable.
void visit_page(ItemTable& items, const Expiry& expiry, Slot slot, bool consume,
                const std::function<void(const ItemView&)>& visit);
// Removes the items on a page, and offers each live one to `take` first. If `take` declines one, it stops
// there and returns false. Otherwise nothing is allocated on that page again.
bool take_from_page(ItemTable& items, const Expiry& expiry, Slot slot,
                    const std::function<bool(const ItemView&)>& take);
// Returns the longest time since the last access, among some tens of items from all over the shard.
Seconds longest_idle_time(const Slabs& slabs, Seconds now);

}  // namespace ringcache::store
