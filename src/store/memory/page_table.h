#pragma once

#include <cstdint>

#include "store/memory/page_pool.h"

namespace ringcache::store {

// Gives pool pages small numbers of the owner's choosing. That keeps references at 32 bits in a pool of any
// size, and lets a page move without its contents knowing. `address` is safe to call without the owner's
// lock, though the answer may then be out of date.
class PageTable {
 public:
  PageTable(PagePool& pool, size_t capacity)
      : base_(pool.address(0)),
        memory_(capacity + (kPerLine << kColourBits)),
        pages_(&memory_[colour() * kPerLine]),
        pool_(pool) {}

  char* address(size_t slot) const { return base_ + size_t{pages_[slot]} * kPageSize; }

  // Takes a page from the pool for this slot, and returns false if the pool has none.
  bool fill(size_t slot) {
    const auto page = pool_.take();
    if (page) pages_[slot] = *page;
    return page.has_value();
  }
  void empty(size_t slot) { pool_.give_back(pages_[slot]); }
  // These three let an owner take and give back several pages at once.
  PagePool& pool() const { return pool_; }
  void set(size_t slot, PageId page) { pages_[slot] = page; }
  PageId page(size_t slot) const { return pages_[slot]; }
  // Moves the slot's page to within the pool's limit if it lies beyond, and returns whether it has moved.
  bool relocate(size_t slot) {
    const PageId before = pages_[slot];
    pages_[slot] = pool_.relocate(before);
    return pages_[slot] != before;
  }

 private:
  static constexpr unsigned kColourBits = 6;
  static constexpr size_t kPerLine = kCacheLine / sizeof(PageId);

  // Mappings begin on a page, where the hot starts of all shards' tables would compete for the same few cache
  // sets. So each table begins on a line picked by its own address.
  size_t colour() const {
    return reinterpret_cast<uintptr_t>(this) * 0x9e3779b97f4a7c15 >> (64 - kColourBits);
  }

  char* base_;
  MappedArray<Relaxed<PageId>> memory_;
  Relaxed<PageId>* pages_;
  PagePool& pool_;
};

// An array of cache lines that grows and shrinks a pool page at a time.
template <typename Line>
class PagedArray {
  static_assert(sizeof(Line) == kCacheLine);
  static constexpr size_t kPerPage = kPageSize / sizeof(Line);

 public:
  PagedArray(PagePool& pool, size_t most_lines) : table_(pool, most_lines / kPerPage + 2) {}

  Line& operator[](size_t index) const {
    return reinterpret_cast<Line*>(table_.address(index / kPerPage))[index % kPerPage];
  }
  size_t pages() const { return pages_; }
  size_t room() const { return pages_ * kPerPage; }

  // Makes room for this many lines, and returns false if the pool has too few pages. New lines are not
  // initialised.
  bool reserve(size_t lines) {
    for (; room() < lines; ++pages_) {
      if (!table_.fill(pages_)) return false;
    }
    return true;
  }
  // Gives back the pages that this many lines do not need. It keeps a margin, so that a size that wavers does
  // not pass a page back and forth.
  void trim(size_t lines) {
    while (room() >= lines + kPerPage + kPerPage / 4) table_.empty(--pages_);
  }
  bool relocate(size_t page) { return table_.relocate(page); }

 private:
  PageTable table_;
  size_t pages_ = 0;
};

}  // namespace ringcache::store
