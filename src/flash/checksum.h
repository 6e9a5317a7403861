#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace ringcache::flash {

// Returns the 64-bit XXH3 hash of the bytes.
uint64_t checksum(std::string_view bytes, uint64_t seed);
// Returns the hash that `first` and the pieces would have if they were joined.
uint64_t checksum(std::string_view first, std::span<const std::string_view> pieces, uint64_t seed);

}  // namespace ringcache::flash
