#include "store/drain.h"

#include "store/walks.h"

namespace ringcache::store {
namespace {

static_assert(kMostShards * Slabs::kMostPages - 1 <= UINT32_MAX);
// One step reads the records of at most this many pages.
constexpr size_t kMostRecordsRead = 1024;

}  // namespace

Drain::Drain(Store& store)
    : store_(store), end_(static_cast<PageId>(store.shared_.pool.touched())), owners_(end_) {
  store.shared_.pool.discard_freed_pages();
}

// Records the owners of some pages of this part's shards. After that, the first part also returns the pool's
// free pages to the system. Returns false once both jobs are done.
bool Drain::Part::map_some() {
  PagePool& pool = drain_.store_.shared_.pool;
  if (mapping_shard_ >= drain_.store_.shard_count()) return number_ == 0 && pool.discard_free_pages();
  Shard& shard = drain_.store_.shard_at(mapping_shard_);
  const LockGuard guard(shard);
  const Slabs& slabs = shard.items().slabs();
  for (const size_t end = std::min<size_t>(mapping_slot_ + kMostRecordsRead, slabs.end_slot());
       mapping_slot_ < end; ++mapping_slot_) {
    if (holds_items(slabs.page(mapping_slot_)))
      drain_.owners_[pool.page_at(slabs.page_address(mapping_slot_))] =
          static_cast<uint32_t>(mapping_shard_ * Slabs::kMostPages + mapping_slot_);
  }
  if (mapping_slot_ == slabs.end_slot()) {
    mapping_shard_ += count_;
    mapping_slot_ = 1;
  }
  return true;
}

// Calls `work` for the first page from `page` on that belongs to this part, and moves `page` past it if
// `work` returns true.
void Drain::Part::step(PageId& page, Seconds now, const Work& work) {
  if (map_some()) return;
  for (size_t left = kMostRecordsRead; left != 0 && page != drain_.end_; --left, ++page) {
    const uint32_t owner = drain_.owners_[page];
    if (owner == 0 || owner / Slabs::kMostPages % count_ != number_) continue;
    Shard& shard = drain_.store_.shard_at(owner / Slabs::kMostPages);
    const ShardGuard guard(shard, now);
    if (work(shard, owner % Slabs::kMostPages)) ++page;
    return;
  }
}

// Blocks, and the items that were removed by key, leave gaps on pages that would otherwise come free only
// much later. Compaction moves items only to pages that are still to come, since all earlier ones are gone.
void Drain::Part::take_some(Seconds now, const Take& take) {
  constexpr unsigned kFullestPercent = 85;
  constexpr int kMostCompactions = 16;
  step(page_, now, [&](Shard& shard, Slot slot) {
    shard.assert_locked();
    const bool is_empty = take_from_page(shard.items(), shard.expiry(), slot, take);
    for (int pages = 0; is_empty && pages < kMostCompactions && shard.allocator().compact(kFullestPercent);
         ++pages) {
    }
    return is_empty;
  });
}

void Drain::Part::consume_some(Seconds now, const Visit& visit) {
  step(page_, now, [&](Shard& shard, Slot slot) {
    shard.assert_locked();
    visit_page(shard.items(), shard.expiry(), slot, true, visit);
    return true;
  });
}

bool Drain::Part::preview_some(Seconds now, const Visit& visit) {
  step(previewed_page_, now, [&](Shard& shard, Slot slot) {
    shard.assert_locked();
    visit_page(shard.items(), shard.expiry(), slot, false, visit);
    return true;
  });
  return previewed_page_ != drain_.end_;
}

}  // namespace ringcache::store
