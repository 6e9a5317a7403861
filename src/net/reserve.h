#pragma once

#include <bit>
#include <cstddef>

namespace ringcache::net {

// Reserves room for `count` elements in each list. A worker does this when a connection opens, where a
// std::bad_alloc costs only that connection, so that its loop can add to the lists without allocating. The
// room grows by doubling, and is not resident until it is used.
template <typename... Lists>
void reserve_all(size_t count, Lists&... lists) {
  (lists.reserve(std::bit_ceil(count)), ...);
}

}  // namespace ringcache::net
