#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>

#include "base/prefetch.h"
#include "store/eviction/state.h"
#include "store/key.h"
#include "store/linear_table.h"

namespace ringcache::store::eviction {

// Remembers the frequencies of roughly the last so many keys that were evicted, in two bytes each. It errs
// both ways now and then, which costs hits and never correctness.
class Ghosts {
 public:
  // The entries of a line are in order, the newest first. Each is a key's fingerprint and then its frequency,
  // or 0 if it is empty.
  struct alignas(kCacheLine) Line {
    std::array<uint16_t, kCacheLine / sizeof(uint16_t)> entries;
  };
  static constexpr size_t kPerLine = kCacheLine / sizeof(uint16_t);

  explicit Ghosts(PagePool& pool) : lines_(pool) {}

  size_t pages() const { return lines_.pages(); }
  PagedArray<Line>& storage() { return lines_.storage(); }
  // Returns the key's line, for prefetching. It needs no lock.
  const Line* line_of(uint64_t hash) const { return &lines_.line_of(bucket_bits(hash)); }

  void remember(uint64_t hash, unsigned frequency) {
    auto& entries = lines_.line_of(bucket_bits(hash)).entries;
    const auto older = entries;
    std::memcpy(&entries[1], older.data(), sizeof older - sizeof older[0]);
    entries.front() = static_cast<uint16_t>(fingerprint_of(hash) | frequency);
  }

  struct Ghost {
    unsigned frequency;
    size_t later_keys;  // about how many have been remembered since
  };
  // Returns what is remembered of the key, if anything, and forgets it.
  std::optional<Ghost> recall(uint64_t hash) {
    auto& entries = lines_.line_of(bucket_bits(hash)).entries;
    const auto matches = [wanted = fingerprint_of(hash)](uint16_t entry) {
      return static_cast<uint16_t>(entry & ~kFrequencyMask) == wanted;
    };
    // Most keys are not here, so this first loop has no branch and can be vectorised.
    uint16_t found = 0;
    for (const uint16_t entry : entries) found |= matches(entry) ? 1 : 0;
    if (found == 0) return std::nullopt;
    const auto place = std::ranges::find_if(entries, matches);
    const Ghost ghost{static_cast<unsigned>(*place & kFrequencyMask),
                      static_cast<size_t>(place - entries.begin()) * lines_.size()};
    std::fill(std::remove_if(entries.begin(), entries.end(), matches), entries.end(), 0);
    return ghost;
  }

  // Adds a line if there is no room for `keys`. False if it needs a page and the pool has none.
  bool grow_towards(size_t keys) {
    const uint32_t size = lines_.size();
    if (size * kPerLine >= keys) return true;
    if (!lines_.grow()) return false;
    // An entry does not tell which half it belongs to, so both keep it until it ages out.
    lines_[size] = lines_[LinearTable<Line>::parent_of(size)];
    return true;
  }

  // Drops up to a page of lines if there is far more room than for `keys`. False if there is not.
  bool shrink_towards(size_t keys) {
    const size_t enough = (keys + keys / 4) / kPerLine + 2;
    if (lines_.size() <= enough) return false;
    for (size_t i = 0; i < kPageSize / sizeof(Line) && lines_.size() > enough; ++i) lines_.shrink();
    return true;
  }

 private:
  static constexpr uint16_t kFrequencyMask = 7;
  static_assert(kFrequencies <= kFrequencyMask + 1);

  static uint16_t fingerprint_of(uint64_t hash) {
    return std::max<uint16_t>(ghost_bits(hash) << 3, kFrequencyMask + 1);
  }

  LinearTable<Line> lines_;
};

}  // namespace ringcache::store::eviction
