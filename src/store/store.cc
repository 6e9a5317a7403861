#include "store/store.h"

#include <algorithm>
#include <bit>
#include <mutex>

#include "store/walks.h"

namespace ringcache::store {
namespace {

// More shards mean less waiting for locks, but each strands a part-filled page in every size class in use. At
// this size that is about 6% of it at most.
constexpr size_t kSmallestShard = 16 * kMiB;
constexpr size_t kShardsPerWorker = 32;
constexpr size_t kLargestShard = Slabs::kMostPages * kPageSize;
// Below this a shard's empty tables would take a large share.
constexpr size_t kLeastBytesPerShard = 256 * kKiB;

size_t shards_for(const Options& options) {
  const size_t for_workers = options.workers > 1 ? std::bit_ceil(options.workers * kShardsPerWorker) : 4;
  const size_t affordable = std::bit_floor(std::max<size_t>(options.memory_limit / kSmallestShard, 1));
  const size_t to_address = std::bit_ceil(options.memory_limit / (kLargestShard / 8));
  return std::min(std::max(std::min(for_workers, affordable), to_address), kMostShards);
}

// The limit also pays for the shards themselves and for the tables that describe the pages.
size_t pages_within(size_t bytes, size_t shards) {
  constexpr size_t kTablesPerShard = 5;
  constexpr size_t kPerShard = sizeof(Shard) + kTablesPerShard * 4 * kKiB;
  return (bytes - shards * kPerShard) / (kPageSize + sizeof(Slabs::Page) + sizeof(PageId));
}

}  // namespace

Store::Store(const Options& options) : Store(options, shards_for(options)) {}

Store::Store(const Options& options, size_t shards)
    : shard_mask_(shards - 1),
      most_memory_(std::max(options.memory_limit, std::min(options.most_memory, shards * kLargestShard / 2))),
      shared_(options, pages_within(options.memory_limit, shards), pages_within(most_memory_, shards)),
      memory_limit_(options.memory_limit) {
  for (size_t i = 0; i < shards; ++i) shared_.shards.push_back(std::make_unique<Shard>(shared_));
}

template <typename Action>
auto Store::with_shard(size_t index, Seconds now, const Action& action) const {
  Shard& shard = *shared_.shards[index];
  const std::lock_guard guard(shard);
  shard.advance_to(now);
  return action(shard);
}

void Store::flush(Seconds now, Seconds when) {
  const std::lock_guard guard(settings_lock_);
  flush_at_ = when;
  for (size_t i = 0; i < shard_count(); ++i) with_shard(i, now, [&](Shard& shard) { shard.flush(when); });
}

size_t Store::least_memory_limit() const {
  return std::max({2 * kMiB, 2 * options().max_item_size, shard_count() * kLeastBytesPerShard});
}

bool Store::set_memory_limit(size_t bytes) {
  if (bytes < least_memory_limit() || bytes > most_memory_) return false;
  const size_t pages = pages_within(bytes, shard_count());
  const std::lock_guard guard(settings_lock_);
  if (!options().evictions && pages < shared_.pool.used()) return false;
  shared_.pool.set_limit(pages);
  memory_limit_ = bytes;
  return true;
}

// Values that were let in under a higher limit keep the room that they were promised.
size_t Store::pages_for_values_in_flight() const { return shared_.bytes_in_flight / kPageSize / 3 * 4; }

bool Store::maintain(Seconds now) {
  bool more = false;
  for (size_t i = 0; i < shard_count(); ++i) {
    more |= with_shard(i, now, [&](Shard& shard) {
      const bool surrendered = shared_.pool.tighten(pages_for_values_in_flight()) && shard.surrender_page();
      return shard.tidy() || surrendered;
    });
  }
  return more || shrink(now);
}

// With few enough pages in use, moves those beyond the limit within it, and returns the memory beyond. Pinned
// pages stay, and are tried again in the next round.
bool Store::shrink(Seconds now) {
  PagePool& pool = shared_.pool;
  if (!pool.has_memory_to_discard()) return false;
  if (pool.discard_some()) return true;
  if (relocating_shard_ == shard_count()) {
    relocating_shard_ = 0;
    pool.discard_gaps();
    return false;
  }
  if (!with_shard(relocating_shard_, now,
                  [&](Shard& shard) { return shard.relocate_some(relocating_page_); })) {
    ++relocating_shard_;
    relocating_page_ = 0;
  }
  return true;
}

bool Store::walk(Cursor& cursor, Seconds now, const std::function<bool(const ItemView&)>& visit) {
  if (cursor.shard == shard_count()) return false;
  with_shard(cursor.shard, now, [&](Shard& shard) { walk_some(shard, cursor.within, visit); });
  if (cursor.within.done) cursor = {.shard = cursor.shard + 1};
  return cursor.shard < shard_count();
}

void Store::visit(size_t shard, Seconds now, const std::function<void(const ItemView&)>& visit) {
  with_shard(shard, now, [&](Shard& locked) {
    for_each_page(locked, [&](Slot slot, const char*) { visit_page(locked, slot, false, visit); });
  });
}

// In the order of their addresses, so that whole huge pages come free as the drain goes on.
std::vector<Store::PageOfItems> Store::begin_drain() {
  std::vector<PageOfItems> pages;
  for (uint32_t index = 0; index < shard_count(); ++index) {
    with_shard(index, 0, [&](Shard& shard) {
      for_each_page(shard, [&](Slot slot, const char* address) { pages.push_back({address, index, slot}); });
    });
  }
  std::ranges::sort(pages, {}, &PageOfItems::address);
  shared_.pool.discard_freed_pages();
  return pages;
}

void Store::drain(const PageOfItems& page, Seconds now, const std::function<void(const ItemView&)>& visit) {
  with_shard(page.shard, now, [&](Shard& locked) { visit_page(locked, page.slot, true, visit); });
}

Usage Store::usage(Seconds now) const {
  Usage usage;
  for (size_t i = 0; i < shard_count(); ++i)
    with_shard(i, now, [&](Shard& shard) { shard.add_usage(usage); });
  const size_t limit = memory_limit_;
  const size_t pages = pages_within(limit, shard_count());
  usage.memory.page_tables = limit - pages * kPageSize;
  usage.memory.free_pages = (pages - std::min(pages, shared_.pool.used())) * kPageSize;
  return usage;
}

}  // namespace ringcache::store
