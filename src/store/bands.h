#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include "store/memory/size_classes.h"

namespace ringcache::store {

// Stats group items by size in bands, numbered from 1, since memcached's clients expect at most 63 classes.
// A band is three neighbouring size classes, or for chained items a power of two.
using Band = uint8_t;
inline constexpr size_t kBandCount = 64;
inline constexpr size_t kClassesPerBand = 3;
inline constexpr Band kFirstChainedBand = (kSizeClasses.item_classes - 1) / kClassesPerBand + 2;

constexpr Band band_of_class(SizeClass size_class) { return size_class / kClassesPerBand + 1; }
// Every request is counted in a band, so the bands of items that fit in one chunk come from a table.
inline constexpr auto kBandsBySize = [] {
  std::array<Band, kSizeClasses.by_size.size()> bands{};
  std::ranges::transform(kSizeClasses.by_size, bands.begin(), band_of_class);
  return bands;
}();
constexpr Band band_of_size(size_t bytes) {
  if (bytes <= kLargestItemChunk) [[likely]]
    return kBandsBySize[(bytes + kChunkAlignment - 1) / kChunkAlignment];
  const size_t doublings = std::bit_width((bytes - 1) / kLargestItemChunk) - 1;
  return static_cast<Band>(std::min(kFirstChainedBand + doublings, kBandCount - 1));
}
// Returns the size of the largest item in a band. The last band also takes all larger items.
constexpr size_t band_size(Band band) {
  if (band >= kFirstChainedBand) return kLargestItemChunk << (band - kFirstChainedBand + 1);
  return chunk_size(
      static_cast<SizeClass>(std::min<size_t>(band * kClassesPerBand, kSizeClasses.item_classes) - 1));
}

}  // namespace ringcache::store
