#pragma once

#include <bit>
#include <cstddef>

namespace ringcache::net {

// A worker's lists get their room when a connection opens, where a std::bad_alloc costs only that connection.
// Its loop then adds to them without allocating. The room doubles, and is not resident until it is used.
template <typename... Lists>
void reserve_all(size_t count, Lists&... lists) {
  (lists.reserve(std::bit_ceil(count)), ...);
}

}  // namespace ringcache::net
