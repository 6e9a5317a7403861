#pragma once

#include <array>
#include <cstdint>

#include "store/memory/page_pool.h"

namespace ringcache::store {

using SizeClass = uint8_t;

inline constexpr size_t kChunkAlignment = 4;
inline constexpr size_t kSmallestChunk = 32;
// Larger items are chains of blocks, which fill their pages exactly.
inline constexpr size_t kLargestItemChunk = 2048;
inline constexpr std::array<uint32_t, 3> kBlockSizes = {kPageSize, kPageSize / 4, kPageSize / 16};

struct SizeClassTable {
  static constexpr size_t kRoom = 128;

  size_t item_classes = 0;  // the block classes follow these
  std::array<uint16_t, kRoom> size{};
  std::array<uint16_t, kRoom> per_page{};
  std::array<SizeClass, kLargestItemChunk / kChunkAlignment + 1> by_size{};

  constexpr SizeClassTable() {
    size_t count = 0;
    const auto add = [&](size_t bytes) {
      size[count] = static_cast<uint16_t>(bytes);
      per_page[count++] = static_cast<uint16_t>(kPageSize / bytes);
    };
    const auto align_down = [](size_t bytes) { return bytes / kChunkAlignment * kChunkAlignment; };
    // One class for each number of chunks to a page, as wide as that number allows.
    for (size_t wanted = kSmallestChunk; wanted <= kLargestItemChunk;) {
      const size_t bytes = align_down(kPageSize / (kPageSize / wanted));
      add(bytes);
      wanted = bytes + kChunkAlignment;
    }
    item_classes = count;
    for (const size_t bytes : kBlockSizes) add(bytes);
    SizeClass fitting = 0;
    for (size_t units = 0; units < by_size.size(); ++units) {
      while (size[fitting] < units * kChunkAlignment) ++fitting;
      by_size[units] = fitting;
    }
  }
};

inline constexpr SizeClassTable kSizeClasses;
inline constexpr size_t kClassCount = kSizeClasses.item_classes + kBlockSizes.size();

// The narrowest class that holds an item of `bytes`, at most kLargestItemChunk.
constexpr SizeClass item_class(size_t bytes) {
  return kSizeClasses.by_size[(bytes + kChunkAlignment - 1) / kChunkAlignment];
}
// The class of kBlockSizes[tier].
constexpr SizeClass block_class(size_t tier) {
  return static_cast<SizeClass>(kSizeClasses.item_classes + tier);
}
constexpr bool is_block_class(SizeClass size_class) { return size_class >= kSizeClasses.item_classes; }
constexpr size_t chunk_size(SizeClass size_class) { return kSizeClasses.size[size_class]; }
constexpr size_t chunks_per_page(SizeClass size_class) { return kSizeClasses.per_page[size_class]; }

}  // namespace ringcache::store
