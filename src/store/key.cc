#include "store/key.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace ringcache::store {

uint64_t Hasher::operator()(std::string_view key) const {
  return XXH3_64bits_withSeed(key.data(), key.size(), seed_);
}

}  // namespace ringcache::store
