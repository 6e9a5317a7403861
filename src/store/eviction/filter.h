#pragma once

#include "store/item.h"

namespace ringcache::store::eviction {

// Limits a search for victims to some of a shard's items. The others are not ranked at all.
class Filter {
 public:
  // Two filters that are given to one search must have different kinds if they admit different items, so that
  // the search knows when to start afresh. A filter that admits all items has the kind 0.
  virtual uint32_t kind() const { return 1; }
  virtual bool admits(const Item& item) const = 0;
  // Whether the filter may admit any item that is met on a page of this class. If not, the page is not read.
  virtual bool may_admit_any_of(SizeClass /*size_class*/) const { return true; }

 protected:
  ~Filter() = default;
};

}  // namespace ringcache::store::eviction
