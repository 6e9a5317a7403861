#pragma once

#include "store/item.h"

namespace ringcache::store::eviction {

// Limits a search for victims to some of a shard's items. The others are not ranked at all.
class Filter {
 public:
  // The filters that one search is given differ in this if they admit different items. It is 0 if all are.
  virtual uint32_t kind() const { return 1; }
  virtual bool admits(const Item& item) const = 0;
  // False if it admits no item that is met on a page of this class, which then need not be read.
  virtual bool may_admit_any_of(SizeClass /*size_class*/) const { return true; }

 protected:
  ~Filter() = default;
};

}  // namespace ringcache::store::eviction
