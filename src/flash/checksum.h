#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace ringcache::flash {

// XXH3 of 64 bits.
uint64_t checksum(std::string_view bytes, uint64_t seed);
// The same, of `first` and the pieces joined.
uint64_t checksum(std::string_view first, std::span<const std::string_view> pieces, uint64_t seed);

}  // namespace ringcache::flash
