#pragma once

#include <bit>
#include <cassert>
#include <cstdint>

#include "store/memory/page_table.h"

namespace ringcache::store {

// Cache lines addressed by linear hashing: the table grows by splitting one line in two, and shrinks by
// merging them again, so it never rehashes as a whole and can have any size.
//
// Invariant: it has at least one line, and the pages for all its lines.
template <typename Line>
class LinearTable {
 public:
  // Far more than a shard of the smallest items needs.
  static constexpr size_t kMostLines = size_t{1} << 27;

  // Takes its first page from the pool, which must have one.
  explicit LinearTable(PagePool& pool) : lines_(pool, kMostLines) {
    lines_.reserve(1);
    lines_[0] = {};
  }

  uint32_t size() const { return size_; }
  PagedArray<Line>& storage() { return lines_; }
  size_t pages() const { return lines_.pages(); }
  Line& operator[](uint32_t index) const { return lines_[index]; }

  uint32_t index_of(uint32_t hash) const {
    const uint32_t size = size_;
    const uint32_t mask = mask_for(size);
    return (hash & mask) < size ? hash & mask : hash & mask >> 1;
  }
  Line& line_of(uint32_t hash) const { return lines_[index_of(hash)]; }
  // How many low bits of a hash decide that it belongs to line `index`.
  unsigned depth_of(uint32_t index) const {
    const uint32_t half = std::bit_floor(size());
    return std::countr_zero(half) + ((index | half) < size() ? 1 : 0);
  }

  // The line that `index` splits from, and merges into.
  static uint32_t parent_of(uint32_t index) { return index & mask_for(index) >> 1; }

  // Adds an empty last line, and returns false if the pool has no page for it. The caller then moves the
  // entries that belong there from the line's parent.
  bool grow() {
    if (!lines_.reserve(size_ + 1)) return false;
    lines_[size_] = {};
    ++size_;
    return true;
  }
  void shrink() {
    assert(size_ > 1);
    --size_;
    lines_.trim(size_);
  }

 private:
  static uint32_t mask_for(uint32_t nonzero) { return UINT32_MAX >> __builtin_clz(nonzero); }

  Relaxed<uint32_t> size_ = 1;
  PagedArray<Line> lines_;
};

}  // namespace ringcache::store
