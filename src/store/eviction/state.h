#pragma once

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstdint>

#include "store/item.h"

// What eviction knows about one item. Nothing outside this folder reads these bits.
namespace ringcache::store::eviction {

// Eviction counts time in bytes written. A tick is this share of the memory limit.
using Tick = uint32_t;
inline constexpr Tick kTicksPerCache = 30;
// Ages stop here. The item's 8 bits wrap around at 256, so the VictimSearch caps them in between.
inline constexpr Tick kOldestAge = 192;
// A write is followed by at least 8 whole ticks of protection, which is over a quarter of the cache.
inline constexpr Tick kLongestProtection = 9;
inline constexpr Tick kShortestProtection = 2;

inline constexpr unsigned kFrequencies = 6;
inline constexpr unsigned kSizeGroups = 6;
// Items of one size group and frequency are taken to behave alike.
using Cohort = unsigned;
inline constexpr Cohort kCohorts = kSizeGroups * kFrequencies;

// Up to 256 bytes, up to 1 KiB, and so on by factors of four.
constexpr Cohort cohort_of(size_t size, unsigned frequency) {
  return std::min<unsigned>((std::bit_width((size - 1) >> 8) + 1) / 2, kSizeGroups - 1) * kFrequencies +
         frequency;
}
constexpr size_t largest_size_in(Cohort cohort) { return size_t{256} << 2 * (cohort / kFrequencies); }

struct State {
  Tick age = 0;            // since its last use
  Tick protection = 0;     // what is left of it
  unsigned frequency = 0;  // in how many ticks it has been read, up to kFrequencies - 1

  // The item holds the tick of its last use, and the protection that was left then.
  static State of(const ItemBits& item, Tick now) {
    const unsigned bits = item.eviction_bits;
    const Tick age = (now - bits) & UINT8_MAX;
    const Tick protection = (bits >> 8) / kFrequencies;
    return {age, protection - std::min(protection, age), (bits >> 8) % kFrequencies};
  }
  void store_in(Item& item, Tick now) const {
    assert(age <= kOldestAge && frequency < kFrequencies);
    const Tick protection_then = protection != 0 ? protection + age : 0;
    assert(protection_then <= kLongestProtection);
    item.eviction_bits = (protection_then * kFrequencies + frequency) << 8 | ((now - age) & UINT8_MAX);
  }
};
static_assert((kLongestProtection + 1) * kFrequencies << 8 <= 1 << Item::kEvictionBits);

}  // namespace ringcache::store::eviction
