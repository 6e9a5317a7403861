#pragma once

#include "store/item.h"

namespace ringcache::store::eviction {

// Limits a search for victims to some of a shard's items. The others are not ranked at all.
class Filter {
 public:
  // Two filters of one kind admit the same items. A search without a filter has the kind 0.
  virtual uint32_t kind() const = 0;
  virtual bool admits(const Item& item) const = 0;
  // False if it admits no item that is met on a page of this class, which then need not be read.
  virtual bool may_admit_any_of(SizeClass /*size_class*/) const { return true; }

 protected:
  ~Filter() = default;
};

}  // namespace ringcache::store::eviction
