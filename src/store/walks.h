#pragma once

#include <functional>

#include "store/shard.h"

// Visits to all of a shard's items. The caller holds its lock.
namespace ringcache::store {

// Visits a few live items, and removes those for which `visit` returns true.
void walk_some(Shard& shard, Index::Cursor& cursor, const std::function<bool(const ItemView&)>& visit);
// Calls `visit` for each page of items, with its address.
void for_each_page(const Shard& shard, const std::function<void(Slot, const char*)>& visit);
// Visits the live items on a page. With `consume` it frees all, and leaves the shard unusable.
void visit_page(Shard& shard, Slot slot, bool consume, const std::function<void(const ItemView&)>& visit);

}  // namespace ringcache::store
