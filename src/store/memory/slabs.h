#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "base/bytes.h"
#include "base/clock.h"
#include "base/prefetch.h"
#include "store/memory/page_table.h"
#include "store/memory/sanitizers.h"
#include "store/memory/size_classes.h"

namespace ringcache::store {

// A chunk within one shard: its page's slot, then its offset in units of kChunkAlignment.
using Ref = uint32_t;
// A page within one shard. Slot 0 is never used, so that 0 is no reference.
using Slot = uint32_t;
inline constexpr Ref kNoRef = 0;
inline constexpr Slot kNoSlot = 0;
inline constexpr Seconds kNever = UINT32_MAX;

// One shard's chunk allocator. It knows nothing of what chunks hold, save that the first four bytes of a
// chunk in use are never all zero, unless it is a whole page. Only `address`, `at`, `page_of` and
// `seems_retired` are thread-safe, and what the first three lead to is not.
//
// Invariants:
// - A page holds chunks of one class, and at least one in use. It has no more pins than those.
// - A page is listed with its class if it has a free chunk, unless it is retired or being compacted.
// - A class's `free_chunks` is the sum over its listed pages.
class Slabs {
  static constexpr unsigned kOffsetBits = 12;
  static_assert(kChunkAlignment << kOffsetBits == kPageSize);

 public:
  static constexpr size_t kMostPages = size_t{1} << (32 - kOffsetBits);

  struct Page {
    // The links in its class's list of pages with free chunks. `next` also links vacant slots. While the page
    // is full, the owner of the Slabs may use both for its own purposes.
    Slot previous, next;
    uint32_t generation;
    Seconds earliest_expiry;  // No item here expires earlier. The owner keeps this up.
    uint16_t used;            // 0: the slot is vacant
    uint16_t pins;
    uint16_t first_free;  // an offset in bytes; chunks from `fresh` on were never used, and are not listed
    uint16_t fresh;
    SizeClass size_class;
    bool listed;
    uint16_t marks;  // bits for the owner's use, which are 0 on a new page
  };
  struct ClassUse {
    uint32_t pages = 0;
    uint32_t used_chunks = 0;
  };

  explicit Slabs(PagePool& pool)
      : table_(pool, kMostPages), pages_(std::min(kMostPages, pool.capacity() + 1)) {}

  static Slot slot_of(Ref ref) { return ref >> kOffsetBits; }
  // Returns a chunk's address. It is safe to call with any `ref`, though only that of a chunk gives an
  // address that may be read.
  char* address(Ref ref) const {
    return table_.address(slot_of(ref)) + (ref & ((1U << kOffsetBits) - 1)) * kChunkAlignment;
  }
  template <typename T>
  T& at(Ref ref) const {
    return *reinterpret_cast<T*>(address(ref));
  }
  const char* page_address(Slot slot) const { return table_.address(slot); }
  Page& page(Slot slot) const { return pages_[slot]; }
  Page& page_of(Ref ref) const { return pages_[slot_of(ref)]; }
  // One past the highest slot ever used.
  Slot end_slot() const { return end_slot_; }
  size_t page_count() const { return page_count_; }
  const ClassUse& use(SizeClass size_class) const { return classes_[size_class].use; }

  // These two return kNoRef if the class has no free chunk and the pool no page. The second may take one of
  // the pages that the pool keeps back.
  Ref allocate(SizeClass size_class);
  Ref allocate_from_reserve(SizeClass size_class);
  // Allocates blocks that are whole pages, as many as the pool has at once, up to PagePool::kLargestBatch.
  // Returns the part of `blocks` that it has filled.
  std::span<Ref> allocate_pages(std::span<Ref> blocks);
  // Frees a chunk. If it was the last on its page, the page goes back to the pool, at once or through
  // `returns`.
  void free(Ref ref, PagePool::Returns* returns = nullptr);
  PagePool& pool() const { return table_.pool(); }

  // Calls `visit(ref)` for each chunk in use on a page. It may free chunks, but not allocate on that page.
  template <typename Visit>
  void for_each_chunk(Slot slot, const Visit& visit) const {
    const Page& info = pages_[slot];
    const size_t size = chunk_size(info.size_class);
    const char* start = table_.address(slot);
    if (size == kPageSize && info.used != 0) return visit(ref_at(slot, 0));
    for (size_t offset = 0; info.used != 0 && offset < info.fresh; offset += size) {
      if (load_bytes<uint32_t>(start + offset) != 0) visit(ref_at(slot, offset));
    }
  }

  // Calls `visit(ref, address)` for each chunk in use that begins within `length` bytes from the offset
  // `first` of a page. A chunk that is larger than `length` is met in each such part that it covers.
  template <typename Visit>
  void for_each_chunk_in(Slot slot, size_t first, size_t length, const Visit& visit) const {
    const Page& info = pages_[slot];
    const size_t size = chunk_size(info.size_class);
    char* start = table_.address(slot);
    if (size == kPageSize) return visit(ref_at(slot, 0), start);
    const size_t end = std::min<size_t>(first + length, info.fresh);
    for (size_t offset = first_chunk_in(size, first, length); offset < end; offset += size) {
      if (load_bytes<uint32_t>(start + offset) != 0) visit(ref_at(slot, offset), start + offset);
    }
  }
  // Prefetches the starts of the chunks that `for_each_chunk_in` would visit.
  void prefetch_chunks_in(Slot slot, size_t first, size_t length) const {
    const size_t size = chunk_size(pages_[slot].size_class);
    if (size == kPageSize || pages_[slot].used == 0) return;
    const char* start = table_.address(slot);
    for (size_t offset = first_chunk_in(size, first, length); offset < first + length;
         offset += std::max(size, kCacheLine))
      prefetch_to_read(start + offset);
  }

  // Finds a sparse, unpinned page, at most `fullest_percent` full, whose chunks all fit in the other pages of
  // its class, and takes it out of allocation. The caller must move and free them. kNoSlot if there is none.
  Slot close_sparse_page(unsigned fullest_percent) {
    return classes_with_spare_page_ == 0 ? kNoSlot : find_and_close(fullest_percent);
  }

  // Takes a page out of allocation, if it is in use. Its chunks may be freed, but not used again.
  void close_page(Slot slot) {
    if (pages_[slot].used != 0 && pages_[slot].listed && !is_retired(slot)) unlist(slot);
  }

  bool could_gain_a_page() const { return classes_with_spare_page_ != 0; }
  // The number of pages that compaction could free.
  size_t spare_pages() const;

  // Retires every page of items that exists now, in constant time: nothing more is allocated on them. Pages
  // of blocks go on, since a block lives and dies with its item.
  void retire_all();
  bool has_retired_pages() const { return retired_pages_ != 0; }
  bool is_retired(Slot slot) const {
    return has_retired_pages() && pages_[slot].generation != generation_ &&
           !is_block_class(pages_[slot].size_class);
  }
  // Like `is_retired`, for a reader without the lock and a chunk that has held an item. The sequence count
  // must confirm the answer.
  bool seems_retired(const Ref& item) const {
    if (!has_retired_pages()) [[likely]]
      return false;
    return unlocked::load_bytes<uint32_t>(&page_of(item).generation) != generation_;
  }

  // Moves a page to within the pool's limit, unless it is pinned or vacant, and returns whether it has moved.
  bool relocate(Slot slot);

 private:
  struct Class {
    Slot open_pages = kNoSlot;
    uint32_t free_chunks = 0;  // on those pages
    ClassUse use;
  };

  static Ref ref_at(Slot slot, size_t offset) {
    return slot << kOffsetBits | static_cast<Ref>(offset / kChunkAlignment);
  }
  static size_t first_chunk_in(size_t size, size_t first, size_t length) {
    return static_cast<uint32_t>(first + (size <= length ? size - 1 : 0)) / static_cast<uint32_t>(size) *
           size;
  }
  size_t free_slots() const { return kMostPages - 1 - page_count_; }
  bool add_page(SizeClass size_class, PagePool::Reserve reserve);
  void open_page(SizeClass size_class, PageId page);
  void release_page(Slot slot, PagePool::Returns* returns);
  void list(Slot slot);
  void unlist(Slot slot);
  void count_free_chunks(SizeClass size_class, int change);
  Slot find_and_close(unsigned fullest_percent);

  PageTable table_;
  MappedArray<Page> pages_;
  Relaxed<uint32_t> generation_;
  Relaxed<uint32_t> retired_pages_;

  alignas(kCacheLine) Slot end_slot_ = 1;
  Slot vacant_slots_ = kNoSlot;
  uint32_t page_count_ = 0;
  uint32_t classes_with_spare_page_ = 0;
  std::array<Class, kClassCount> classes_{};
};

}  // namespace ringcache::store
