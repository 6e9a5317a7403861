#pragma once

#include <string>

#include "store/store.h"

namespace ringcache::store {

// Checks a store's structures against each other, while no thread uses it.
class ShardAudit {
 public:
  // The first invariant that does not hold, or nothing.
  static std::string check(const Store& store);

 private:
  static size_t check_shard(Shard& shard) REQUIRES(shard);
};

}  // namespace ringcache::store
