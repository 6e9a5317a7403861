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

// How many ticks a write is protected for: all, up to twice the mean size, and then in inverse proportion to
// the size. Twice leaves room for each shard's figures being a sixteenth out of date, and costs next to no
// hits.
constexpr Tick protection_for(size_t size, size_t mean_size) {
  if (size <= 2 * mean_size) [[likely]]
    return kLongestProtection;
  const size_t whole_ticks = ((kLongestProtection - 1) * 2 * mean_size + size - 1) / size;
  return static_cast<Tick>(std::clamp<size_t>(whole_ticks + 1, kShortestProtection, kLongestProtection));
}

// An overwrite takes no new room, so at its full size a few busy keys would age everything else. But it
// renews the protection, which has to stay scarce. So it moves the clock by half of the protection that it
// gains.
constexpr size_t clock_bytes_of_overwrite(size_t old_size, size_t size, Tick old_protection,
                                          Tick protection) {
  const size_t kept = std::min(size, old_size);
  const Tick gained = protection - std::min(protection, old_protection);
  return size - kept + kept * gained / (2 * kLongestProtection);
}

struct State {
  Tick age = 0;            // since its last use
  Tick protection = 0;     // what is left of it
  unsigned frequency = 0;  // in how many ticks it has been read, up to kFrequencies - 1

  // The item holds the tick of its last use, and the protection that was left then.
  static State of(const ItemBits& item, Tick now) {
    return of(static_cast<unsigned>(item.eviction_bits), now);
  }
  static State of(unsigned bits, Tick now) {
    const Tick age = (now - bits) & UINT8_MAX;
    // A division by kFrequencies, which g++ would not turn into a multiplication on a path that it thinks
    // cold.
    const Tick protection = (bits >> 8) * (256 / kFrequencies + 1) >> 8;
    assert(protection == (bits >> 8) / kFrequencies);
    return {age, protection - std::min(protection, age), (bits >> 8) - protection * kFrequencies};
  }
  void store_in(Item& item, Tick now) const { item.eviction_bits = bits(now); }
  unsigned bits(Tick now) const {
    assert(age <= kOldestAge && frequency < kFrequencies);
    const Tick protection_then = protection != 0 ? protection + age : 0;
    assert(protection_then <= kLongestProtection);
    return (protection_then * kFrequencies + frequency) << 8 | ((now - age) & UINT8_MAX);
  }
};
static_assert((kLongestProtection + 1) * kFrequencies << 8 <= 1 << Item::kEvictionBits);

}  // namespace ringcache::store::eviction
