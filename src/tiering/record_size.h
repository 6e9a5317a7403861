#pragma once

#include "flash/record.h"
#include "store/item.h"

namespace ringcache::tiering {

// Of the record that holds the item's value on flash, or would.
inline size_t record_size_of(const store::Item& item) {
  return flash::record_size(item.key_size, item.value_size());
}

}  // namespace ringcache::tiering
