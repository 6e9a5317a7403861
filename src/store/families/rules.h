#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/share.h"

namespace ringcache::store {

inline constexpr size_t kMostPrefixes = 64;
// One for each prefix, and one for the keys that have none of them.
inline constexpr size_t kMostFamilies = kMostPrefixes + 1;

// The keys that begin with any of some prefixes, and the share of the memory that they get.
struct FamilyRule {
  std::string name;
  std::vector<std::string> prefixes;  // none: all keys that are in no other family
  Share reserve;
  Share limit;
  bool may_be_packed = true;

  bool operator==(const FamilyRule&) const = default;
};

// The reserve and the limit of one key's family, in bytes. Either is 0 if the family has none.
struct KeyShares {
  size_t family;  // below kMostFamilies
  uint64_t reserve;
  uint64_t limit;
};

// What a family with a share holds. Bytes are those in memory, as the stat `bytes` counts them.
struct FamilyUsage {
  std::string name;
  uint64_t reserve = 0;  // this and the limit are 0 if there is none
  uint64_t limit = 0;
  uint64_t items = 0;
  uint64_t bytes = 0;
  uint64_t evicted = 0;
  // False while the items are being counted after a change of the rules. `items` and `bytes` are then too
  // low.
  bool is_counted = true;
  // True if the family, with its values on flash, takes more than its reserve. It is also true for a minute
  // after the family has lost an item, unless its reserve has been raised since.
  bool has_outgrown_reserve = false;
};

}  // namespace ringcache::store
