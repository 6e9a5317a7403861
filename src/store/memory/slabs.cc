#include "store/memory/slabs.h"

#include <cassert>
#include <cstring>

#include "store/memory/sanitizers.h"

namespace ringcache::store {
namespace {

constexpr uint16_t kNoOffset = UINT16_MAX;
// How many pages are compared in the search for a sparse one.
constexpr int kSparseCandidates = 8;

struct FreeChunk {
  uint32_t zero;
  uint32_t next_offset;
};

void poison_free_chunk(const char* chunk, SizeClass size_class) {
  poison(chunk + sizeof(FreeChunk), chunk_size(size_class) - sizeof(FreeChunk));
}

}  // namespace

Ref Slabs::allocate(SizeClass size_class) {
  Class& owner = classes_[size_class];
  if (owner.open_pages == kNoSlot && !add_page(size_class, PagePool::Reserve::kLeave)) return kNoRef;
  const Slot slot = owner.open_pages;
  Page& info = pages_[slot];
  assert(info.listed && info.size_class == size_class && !is_retired(slot));
  const bool reused = info.first_free != kNoOffset;
  const Ref ref = ref_at(slot, reused ? info.first_free : info.fresh);
  if (reused) {
    info.first_free = static_cast<uint16_t>(at<FreeChunk>(ref).next_offset);
  } else {
    info.fresh += chunk_size(size_class);
  }
  unpoison(address(ref), chunk_size(size_class));
  ++owner.use.used_chunks;
  count_free_chunks(size_class, -1);
  if (++info.used == chunks_per_page(size_class)) unlist(slot);
  return ref;
}

Ref Slabs::allocate_from_reserve(SizeClass size_class) {
  const bool has_room =
      classes_[size_class].open_pages != kNoSlot || add_page(size_class, PagePool::Reserve::kUse);
  return has_room ? allocate(size_class) : kNoRef;
}

std::span<Ref> Slabs::allocate_pages(std::span<Ref> blocks) {
  std::array<PageId, PagePool::kLargestBatch> pages;
  const size_t count =
      pool().take(std::span(pages).first(std::min({blocks.size(), pages.size(), free_slots()})));
  for (size_t i = 0; i < count; ++i) {
    open_page(block_class(0), pages[i]);
    blocks[i] = allocate(block_class(0));
  }
  return blocks.first(count);
}

size_t Slabs::spare_pages() const {
  size_t pages = 0;
  for (SizeClass size_class = 0; size_class < kClassCount && could_gain_a_page(); ++size_class) {
    const size_t chunks = classes_[size_class].free_chunks;
    if (chunks >= chunks_per_page(size_class)) pages += chunks / chunks_per_page(size_class);
  }
  return pages;
}

void Slabs::free(Ref ref, PagePool::Returns* returns) {
  const Slot slot = slot_of(ref);
  Page& info = pages_[slot];
  assert(slot != kNoSlot && slot < end_slot_ && info.used > info.pins);
  const bool was_full = info.used == chunks_per_page(info.size_class);
  // A chunk that is a whole page is on no list once it is free, and writing to it would miss the cache.
  if (chunks_per_page(info.size_class) != 1) at<FreeChunk>(ref) = {0, info.first_free};
  poison_free_chunk(address(ref), info.size_class);
  info.first_free = static_cast<uint16_t>(address(ref) - table_.address(slot));
  --info.used;
  --classes_[info.size_class].use.used_chunks;
  if (!is_retired(slot)) {
    if (info.listed) count_free_chunks(info.size_class, 1);
    if (was_full) list(slot);
  }
  if (info.used == 0) release_page(slot, returns);
}

[[gnu::noinline]] bool Slabs::add_page(SizeClass size_class, PagePool::Reserve reserve) {
  const std::optional<PageId> page = free_slots() != 0 ? pool().take(reserve) : std::nullopt;
  if (page) open_page(size_class, *page);
  return page.has_value();
}

void Slabs::open_page(SizeClass size_class, PageId page) {
  const Slot slot = vacant_slots_ != kNoSlot ? vacant_slots_ : end_slot_;
  assert(slot < kMostPages);
  table_.set(slot, page);
  if (slot == end_slot_) {
    ++end_slot_;
  } else {
    vacant_slots_ = pages_[slot].next;
  }
  pages_[slot] = {.generation = generation_,
                  .earliest_expiry = kNever,
                  .first_free = kNoOffset,
                  .size_class = size_class};
  poison(table_.address(slot), kPageSize);
  ++page_count_;
  ++classes_[size_class].use.pages;
  list(slot);
}

void Slabs::release_page(Slot slot, PagePool::Returns* returns) {
  Page& info = pages_[slot];
  if (is_retired(slot)) {
    --retired_pages_;
  } else if (info.listed) {
    unlist(slot);
  }
  --page_count_;
  --classes_[info.size_class].use.pages;
  info.next = vacant_slots_;
  vacant_slots_ = slot;
  returns != nullptr ? returns->add(table_.page(slot)) : table_.empty(slot);
}

void Slabs::list(Slot slot) {
  Page& info = pages_[slot];
  assert(!info.listed && info.used < chunks_per_page(info.size_class));
  Slot& first = classes_[info.size_class].open_pages;
  info.previous = kNoSlot;
  info.next = first;
  info.listed = true;
  if (first != kNoSlot) pages_[first].previous = slot;
  first = slot;
  count_free_chunks(info.size_class, static_cast<int>(chunks_per_page(info.size_class)) - info.used);
}

void Slabs::unlist(Slot slot) {
  Page& info = pages_[slot];
  assert(info.listed);
  (info.previous != kNoSlot ? pages_[info.previous].next : classes_[info.size_class].open_pages) = info.next;
  if (info.next != kNoSlot) pages_[info.next].previous = info.previous;
  info.listed = false;
  count_free_chunks(info.size_class, info.used - static_cast<int>(chunks_per_page(info.size_class)));
}

void Slabs::count_free_chunks(SizeClass size_class, int change) {
  uint32_t& count = classes_[size_class].free_chunks;
  classes_with_spare_page_ -= count >= chunks_per_page(size_class) ? 1 : 0;
  assert(change >= 0 || count >= static_cast<uint32_t>(-change));
  count += change;
  classes_with_spare_page_ += count >= chunks_per_page(size_class) ? 1 : 0;
}

Slot Slabs::find_and_close(unsigned fullest_percent) {
  for (SizeClass size_class = 0; size_class < kClassCount; ++size_class) {
    if (classes_[size_class].free_chunks < chunks_per_page(size_class)) continue;
    Slot sparsest = kNoSlot;
    size_t fewest = chunks_per_page(size_class) * fullest_percent / 100 + 1;
    int candidates = 0;
    for (Slot slot = classes_[size_class].open_pages; slot != kNoSlot && candidates < kSparseCandidates;
         slot = pages_[slot].next) {
      if (pages_[slot].pins != 0) continue;
      ++candidates;
      if (pages_[slot].used < fewest) {
        sparsest = slot;
        fewest = pages_[slot].used;
      }
    }
    if (sparsest != kNoSlot) {
      unlist(sparsest);
      return sparsest;
    }
  }
  return kNoSlot;
}

void Slabs::retire_all() {
  ++generation_;
  uint32_t retired = 0;
  for (SizeClass size_class = 0; !is_block_class(size_class); ++size_class) {
    Class& owner = classes_[size_class];
    count_free_chunks(size_class, -static_cast<int>(owner.free_chunks));
    owner.open_pages = kNoSlot;
    retired += owner.use.pages;
  }
  retired_pages_ = retired;
}

bool Slabs::relocate(Slot slot) {
  const Page& info = pages_[slot];
  if (info.used == 0 || info.pins != 0 || !table_.relocate(slot)) return false;
  const char* start = table_.address(slot);
  poison(start + info.fresh, kPageSize - info.fresh);
  for (size_t offset = info.first_free; offset != kNoOffset;
       offset = load_bytes<FreeChunk>(start + offset).next_offset) {
    poison_free_chunk(start + offset, info.size_class);
  }
  return true;
}

}  // namespace ringcache::store
