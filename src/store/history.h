#pragma once

#include <cstdint>

namespace ringcache::store {

// How an item has been used, in terms that hold for any eviction policy and any run of the server.
struct History {
  static constexpr uint8_t kMostReads = 3;

  uint8_t reads = 0;
  bool is_recent_write = false;  // It is still in the stay that every new item gets.
};

}  // namespace ringcache::store
