#pragma once

#include <algorithm>
#include <array>
#include <atomic>

#include "base/relaxed.h"
#include "store/eviction/state.h"
#include "store/options.h"

namespace ringcache::store::eviction {

// A range of item sizes that shares the memory fairly with the others. The ranges are memcached's default
// slab classes, so that any two items that it keeps apart are kept apart here.
using SizeBand = uint8_t;

struct SizeBandTable {
  static constexpr size_t kCount = 39;
  // An item in one chunk is this many bytes larger in memcached than here.
  static constexpr size_t kDifference = Options::kMemcachedOverhead - Item::kHeaderSize;

  // The largest item of each band but the last, which has no upper end.
  std::array<uint32_t, kCount - 1> largest{};
  std::array<SizeBand, kLargestItemChunk + 1> by_size{};

  constexpr SizeBandTable() {
    uint32_t in_memcached = 96;
    for (uint32_t& size : largest) {
      size = in_memcached - kDifference;
      in_memcached = round_up(in_memcached + in_memcached / 4, 8);
    }
    for (size_t size = 0; size < by_size.size(); ++size) by_size[size] = search(size);
  }
  constexpr SizeBand search(size_t size) const {
    return static_cast<SizeBand>(std::ranges::lower_bound(largest, size) - largest.begin());
  }
};
inline constexpr SizeBandTable kSizeBands;
// Items whose values are not in memory are in no band. They are counted under this number.
inline constexpr SizeBand kStubs = SizeBandTable::kCount;

// `size` is as Item::total_size.
constexpr SizeBand size_band_of(size_t size) {
  return size <= kLargestItemChunk ? kSizeBands.by_size[size] : kSizeBands.search(size - sizeof(Chain));
}
inline SizeBand size_band_of(const Item& item) {
  return item.on_flash() ? kStubs : size_band_of(item.total_size());
}

using BytesByBand = std::array<int64_t, kStubs + 1>;

// Divides a third of the memory equally among the bands in use. What a band leaves of its part goes to the
// others. Thread-safe.
class SizeShares {
 public:
  void add(SizeBand band, int64_t bytes) { bytes_[band].fetch_add(bytes, std::memory_order_relaxed); }
  // Sets the bytes that families within their reserves have in each band. They do not count against the
  // band's share.
  void set_reserved(const BytesByBand& bytes) {
    for (size_t band = 0; band < bytes.size(); ++band) {
      if (reserved_[band] != bytes[band]) reserved_[band] = bytes[band];
    }
  }
  // Recomputes the share of a band for this much `memory`, of which stubs take their part first. The count of
  // each band may be wrong by up to `error`, so the share is raised by that much.
  void divide(size_t memory, size_t error);
  // Returns the age below which the band's items are kept. Once the band exceeds its share, that age falls
  // quickly to 0, so that a band which is only a little too large loses its oldest items, and not any that
  // the search happens to meet.
  Tick stay_of(SizeBand band) const {
    constexpr int64_t kHalvingsPerShare = 32;
    const int64_t share = share_;
    const int64_t excess = bytes_of(band) - share;
    if (band == kStubs || 4 * excess >= share) return 0;
    return (kStayWithinShare + 1) >> (excess <= 0 ? 0 : 1 + kHalvingsPerShare * excess / share);
  }

 private:
  int64_t bytes_of(SizeBand band) const {
    return bytes_[band].load(std::memory_order_relaxed) - reserved_[band];
  }

  Relaxed<int64_t> share_;
  std::array<std::atomic<int64_t>, SizeBandTable::kCount + 1> bytes_{};
  std::array<Relaxed<int64_t>, SizeBandTable::kCount + 1> reserved_;
};

}  // namespace ringcache::store::eviction
