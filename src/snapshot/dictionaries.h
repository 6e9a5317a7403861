#pragma once

#include <string>
#include <vector>

#include "store/store.h"

// The dictionaries of a store's packed values, as snapshots and upgrades carry them. Each is a byte with its
// number, its size in four bytes, and its bytes.
namespace ringcache::snapshot {

// Returns the encoded dictionaries, oldest first. Those from before a flush are left out, since no live item
// uses them.
std::vector<std::string> save_dictionaries(const store::Store& store, Seconds now);
// Adds the encoded dictionaries in `bytes` to the store, and skips any that is damaged. Call it before their
// items are stored, and before the store learns dictionaries of its own.
void load_dictionaries(store::Store& store, std::string_view bytes, Seconds now);

}  // namespace ringcache::snapshot
