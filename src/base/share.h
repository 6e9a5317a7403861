#pragma once

#include <cstdint>

namespace ringcache {

// A part of the memory limit, given in bytes or as a fraction. At most one of the two is set.
struct Share {
  static constexpr uint32_t kWhole = 1'000'000;

  uint64_t bytes = 0;
  uint32_t millionths = 0;

  explicit operator bool() const { return bytes != 0 || millionths != 0; }
  // Returns the share in bytes, rounded down, when the memory limit is `whole`.
  constexpr uint64_t of(uint64_t whole) const {
    return bytes + whole / kWhole * millionths + whole % kWhole * millionths / kWhole;
  }
  bool operator==(const Share&) const = default;
};

// For a family whose reserve is given in bytes and whose limit is a fraction, returns the lowest memory limit
// at which that limit still covers the reserve. Returns 0 for any other pair.
constexpr uint64_t least_whole_for(Share reserve, Share limit) {
  return limit.millionths == 0 ? 0
                               : (reserve.bytes * Share::kWhole + limit.millionths - 1) / limit.millionths;
}

// What the reserves of all families may take together.
inline constexpr Share kMostReserves{.millionths = 750'000};

}  // namespace ringcache
