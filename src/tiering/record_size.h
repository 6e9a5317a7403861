#pragma once

#include "flash/record.h"
#include "store/item.h"

namespace ringcache::tiering {

// The size of the record that holds, or would hold, the item's value on flash.
inline size_t record_size_of(const store::Item& item) {
  return flash::record_size(item.key_size, item.value_size());
}

inline size_t record_size_of(std::string_view key, std::span<const std::string_view> value) {
  size_t size = 0;
  for (const std::string_view piece : value) size += piece.size();
  return flash::record_size(key.size(), size);
}

}  // namespace ringcache::tiering
