#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "base/prefetch.h"
#include "store/key.h"
#include "store/linear_table.h"

namespace ringcache::store {

// Remembers roughly the last so many keys that it was given, in two bytes each. It errs both ways now and
// then, which costs hits and never correctness.
class Ghosts {
 public:
  // Newest first.
  struct alignas(kCacheLine) Line {
    std::array<uint16_t, kCacheLine / sizeof(uint16_t)> marks;
  };
  static constexpr size_t kPerLine = kCacheLine / sizeof(uint16_t);

  explicit Ghosts(PagePool& pool) : lines_(pool) {}

  size_t pages() const { return lines_.pages(); }
  PagedArray<Line>& storage() { return lines_.storage(); }
  void prefetch(uint64_t hash) const { prefetch_to_read(&lines_.line_of(bucket_bits(hash))); }

  void remember(uint64_t hash) {
    auto& marks = lines_.line_of(bucket_bits(hash)).marks;
    std::shift_right(marks.begin(), marks.end(), 1);
    marks.front() = ghost_bits(hash);
  }

  // Whether the key was remembered. If so, it no longer is.
  bool recall(uint64_t hash) {
    auto& marks = lines_.line_of(bucket_bits(hash)).marks;
    const uint16_t wanted = ghost_bits(hash);
    // Written to be vectorised: most keys are not here.
    uint16_t found = 0;
    for (const uint16_t mark : marks) found |= mark == wanted ? 1 : 0;
    if (found == 0) return false;
    std::fill(std::remove(marks.begin(), marks.end(), wanted), marks.end(), 0);
    return true;
  }

  // Adds a line if there is no room for `keys`. False if it needs a page and the pool has none.
  bool grow_towards(size_t keys) {
    const uint32_t size = lines_.size();
    if (size * kPerLine >= keys) return true;
    if (!lines_.grow()) return false;
    // A mark does not tell which half it belongs to, so both keep it until it ages out.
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
  LinearTable<Line> lines_;
};

}  // namespace ringcache::store
