#pragma once

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstdint>

#include "store/item.h"

// What eviction knows about one item. Nothing outside this folder reads these bits.
namespace ringcache::store::eviction {

// Eviction counts time in bytes written. Writing as much as the memory limit takes kTicksPerCache ticks.
using Tick = uint32_t;
inline constexpr Tick kTicksPerCache = 30;
// Ages stop here. The item's 8 bits wrap around at 256, so the VictimSearch caps them in between.
inline constexpr Tick kOldestAge = 192;
// A write is followed by at least 8 whole ticks of protection, which is over a quarter of the cache.
inline constexpr Tick kLongestProtection = 9;
inline constexpr Tick kShortestProtection = 2;

// An item in regular use stays for half a cache-full. A use in the tick after the last may go unrecorded, and
// the clock lags by a part of a tick, which makes two more.
inline constexpr Tick kStayInRegularUse = kTicksPerCache / 2 + 2;
// An item in a band that is within its share stays for six cache-fulls, with the same allowance.
inline constexpr Tick kStayWithinShare = 6 * kTicksPerCache + 2;
static_assert(kStayWithinShare < kOldestAge);

// An item's frequency says how it has been used. It starts at 0, and goes on rising after kUsedTwice.
inline constexpr unsigned kUsedOnce = 1;
// The key was used again and again before it was evicted, and has not been used since it was stored anew.
inline constexpr unsigned kOftenUsedBefore = 2;
inline constexpr unsigned kUsedTwice = 3;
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

// An item that ends within its stay, without being evicted, has taken no lasting room. The clock would
// otherwise race with locks, queues and short expiry times, and age the items that have to share the cache
// with other writes. An eighth still counts, so that the clock never stands still.
constexpr size_t clock_bytes_returned_by(size_t size) { return size - size / 8; }

struct State {
  Tick age = 0;         // since its last use
  Tick protection = 0;  // the ticks for which its last write still protects it
  unsigned frequency = 0;

  // The first two uses always count. Uses in quick succession say little about later ones, so from then on
  // those within one tick count as one.
  bool use_counts() const { return age != 0 || frequency < kUsedTwice; }
  State after_use() const {
    const unsigned step = frequency == kUsedOnce || frequency == kOftenUsedBefore ? 2 : 1;
    return {0, protection, std::min(frequency + step, kFrequencies - 1)};
  }
  bool is_in_regular_use() const { return frequency >= kUsedTwice && age <= kStayInRegularUse; }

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

// A key that comes back after its eviction has as a rule just been missed, which is a use. That puts it in
// regular use only if the use before was recent too. So it comes back with one of these two frequencies.
constexpr unsigned frequency_on_late_return(const State& evicted) {
  return evicted.frequency <= kUsedOnce ? kUsedOnce : kOftenUsedBefore;
}
constexpr unsigned frequency_on_early_return(const State& evicted) {
  return evicted.frequency != 0 && evicted.age < kStayInRegularUse ? kUsedTwice
                                                                   : frequency_on_late_return(evicted);
}

}  // namespace ringcache::store::eviction
