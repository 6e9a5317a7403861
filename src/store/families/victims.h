#pragma once

#include "store/expiry.h"

namespace ringcache::store {

// Finds the items of one family, in one shard, that are to make room for its new ones.
//
// Eviction's own search would not do: a small family is rare among the items that it meets, and can be
// replaced many times within one tick of its clock. This one reads only pages with the family's mark. Of a
// sample, it spares the quarter that was written last, and takes from the rest by Policy::standing_of, by
// the last access, and then by the order of writing.
class FamilyVictims {
 public:
  // The family and the parts of the shard that a search looks at. The caller holds the shard's lock.
  struct Source {
    size_t family;
    const FamilyTable& table;
    const ItemTable& items;
    const Expiry& expiry;
    const eviction::Policy& policy;
    const eviction::Filter& filter;
  };

  // Returns the next victim, which is linked and not pinned, or none. The same item is returned until it is
  // removed, changed or used. It adds the cost of the search to `effort`, in the units of Allocator::effort.
  eviction::Victim next(const Source& source, uint64_t& effort);
  // Discards the queued victims if `items_added` has changed since the last call, so that `next` searches
  // again.
  void refresh(uint64_t items_added) {
    if (std::exchange(items_added_, items_added) != items_added) queued_ = 0;
  }

 private:
  static constexpr size_t kMostQueued = 16;

  struct Queued {
    uint64_t hash;
    Ref ref;
    uint32_t version;
  };
  class Sample;

  static uint32_t version_of(const Item& item) {
    return static_cast<uint32_t>(item.cas << Item::kEvictionBits | item.eviction_bits);
  }
  void refill(const Source& source, uint64_t& effort);

  std::array<Queued, kMostQueued> queue_{};  // The victim that goes first is at the end.
  size_t queued_ = 0;
  uint64_t items_added_ = 0;
  uint32_t hand_ = 0;  // a page's slot
  uint32_t searches_ = 0;
};

}  // namespace ringcache::store
