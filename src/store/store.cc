#include "store/store.h"

#include <algorithm>
#include <bit>

#include "store/walks.h"

namespace ringcache::store {
namespace {

// More shards mean less waiting for locks, but each leaves a part-filled page in every size class in use. In
// a shard of this size, those pages take about 6% at most.
constexpr size_t kSmallestShard = 16 * kMiB;
constexpr size_t kShardsPerWorker = 32;
constexpr size_t kLargestShard = Slabs::kMostPages * kPageSize;
// In a smaller shard, the empty tables would take a large share of the memory.
constexpr size_t kLeastBytesPerShard = 256 * kKiB;
constexpr Seconds kLongestWaitForPacking = 30;

size_t shards_for(const Options& options) {
  const size_t for_workers = options.workers > 1 ? std::bit_ceil(options.workers * kShardsPerWorker) : 4;
  const size_t affordable = std::bit_floor(std::max<size_t>(options.memory_limit / kSmallestShard, 1));
  const size_t to_address = std::bit_ceil(options.memory_limit / (kLargestShard / 8));
  return std::min(std::max(std::min(for_workers, affordable), to_address), kMostShards);
}

// The limit also pays for the tables that describe the pages. It must never pay for more than in an earlier
// release, or the snapshot of a full cache would not load whole.
static_assert(sizeof(Slabs::Page) == 28);
size_t pages_within(size_t bytes) { return bytes / (kPageSize + sizeof(Slabs::Page) + sizeof(PageId)); }

}  // namespace

Store::Store(const Options& options) : Store(options, shards_for(options)) {}

Store::Store(const Options& options, size_t shards)
    : shard_mask_(shards - 1),
      most_memory_(std::max(options.memory_limit, std::min(options.most_memory, shards * kLargestShard / 2))),
      shared_(options, shards, pages_within(options.memory_limit), pages_within(most_memory_)),
      memory_limit_(options.memory_limit) {
  families_.apply(options.families, options.memory_limit);
}

void Store::flush(Seconds now, Seconds when) {
  const LockGuard settings(settings_lock_);
  flushes_ = Flushes{flushes_done(now), when > now ? when : 0};
  for (size_t i = 0; i < shard_count(); ++i) {
    Shard& shard = shard_at(i);
    const ShardGuard guard(shard, now);
    shard.expiry().flush(when);
  }
  if (PackingListener* listener = packing().listener()) listener->on_flush();
}

size_t Store::least_memory_limit() const {
  return std::max({2 * kMiB, 2 * options().max_item_size, shard_count() * kLeastBytesPerShard});
}

bool Store::set_memory_limit(size_t bytes) {
  const LockGuard guard(settings_lock_);
  return apply(bytes, families_.rules());
}

bool Store::reconfigure(size_t memory_limit, std::vector<FamilyRule> families) {
  const LockGuard guard(settings_lock_);
  return apply(memory_limit, std::move(families));
}

bool Store::apply(size_t bytes, std::vector<FamilyRule> families) {
  const size_t pages = pages_within(bytes);
  // While there is a ceiling, another process still has some of the items.
  const size_t needed = shared_.pool.has_ceiling() ? shared_.pool.limit() : shared_.pool.used();
  const bool is_in_range =
      bytes >= least_memory_limit() && bytes <= most_memory_ && (options().evictions || pages >= needed);
  if ((bytes != memory_limit_ && !is_in_range) || !FamilyShares::reserves_fit(families, bytes)) return false;
  families_.apply(std::move(families), bytes);
  shared_.pool.set_limit(pages);
  shared_.eviction_model.set_memory_limit(bytes);
  if (memory_limit_.exchange(bytes) > bytes) packing().ask_for_room();
  return true;
}

// Values that were let in under a higher limit keep the room that they were promised.
size_t Store::pages_for_values_in_flight() const { return bytes_in_flight() / kPageSize / 3 * 4; }

// A lowered limit is reached by packing for as long as that makes room, and only then by evicting. With flash
// nothing is lost, so it does not wait.
bool Store::waits_for_packing(Seconds now) {
  if (shared_.pool.used() <= shared_.pool.limit() || flash().is_on()) {
    over_limit_since_ = kNever;
    return false;
  }
  over_limit_since_ = std::min(over_limit_since_, now);
  return packing().is_making_room() && now - over_limit_since_ < kLongestWaitForPacking;
}

// Takes a step towards a lowered limit, and returns whether the shards must give up pages for that. Without
// the lock it could see a lower limit before packing has been asked to reach it, and evict needlessly.
bool Store::must_release_pages(Seconds now) {
  const LockGuard guard(settings_lock_);
  return !waits_for_packing(now) && shared_.pool.tighten(pages_for_values_in_flight());
}

bool Store::maintain(Seconds now) {
  bool wanted = false;
  bool released = false;
  bool more = false;
  for (size_t i = 0; i < shard_count(); ++i) {
    const bool is_over = must_release_pages(now);
    Shard& shard = shard_at(i);
    const ShardGuard guard(shard, now);
    if (is_over && flash().makes_room()) {
      more = true;  // the tier sees that no page is free, and makes the room
    } else if (is_over) {
      wanted = true;
      released |= shard.allocator().release_page(victims_of_shrinking_);
    }
    more |= shard.maintain();
  }
  const auto families = families_.table();
  const bool keeps_reserves = families && (!families->is_counted() || bytes_in_flight() != 0);
  const Victims widest = keeps_reserves ? Victims::kSparedForFlash : Victims::kReserved;
  // The two widest kinds of victim are not taken in order of rank, so after each success the next round looks
  // for the narrower kinds again.
  const bool widens = wanted && !released && victims_of_shrinking_ < widest;
  victims_of_shrinking_ = widens     ? wider_than(victims_of_shrinking_)
                          : released ? std::min(victims_of_shrinking_, Victims::kProtected)
                                     : Victims::kUnprotected;
  return more || released || widens || shrink(now);
}

// Once no more pages are in use than a lowered limit allows, this moves those that lie beyond the limit to
// within it, and returns the memory beyond to the system. Pinned pages stay, and are tried again in the next
// round. Returns whether there is more to do now.
bool Store::shrink(Seconds now) {
  PagePool& pool = shared_.pool;
  if (!pool.has_memory_to_discard()) return false;
  if (pool.discard_some()) return true;
  if (relocating_shard_ == shard_count()) {
    relocating_shard_ = 0;
    pool.discard_gaps();
    return false;
  }
  Shard& shard = shard_at(relocating_shard_);
  const ShardGuard guard(shard, now);
  if (!shard.allocator().relocate_some(relocating_page_)) {
    ++relocating_shard_;
    relocating_page_ = 0;
  }
  return true;
}

bool Store::walk(Cursor& cursor, Seconds now, const std::function<bool(const ItemView&)>& visit) {
  if (cursor.shard == shard_count()) return false;
  Shard& shard = shard_at(cursor.shard);
  const ShardGuard guard(shard, now);
  walk_some(shard.items(), shard.expiry(), cursor.within, [&](const ItemView& item) {
    if (!visit(item)) return false;
    shared_.report_removal(*item, key(item->key()).hash, Removal::kDeleted, now);
    return true;
  });
  if (cursor.within.done) cursor = {.shard = cursor.shard + 1};
  return cursor.shard < shard_count();
}

void Store::visit(size_t index, Seconds now, const std::function<void(const ItemView&)>& visit) {
  Shard& shard = shard_at(index);
  const ShardGuard guard(shard, now);
  ItemTable& items = shard.items();
  const Expiry& expiry = shard.expiry();
  for (Slot slot = 1; slot < items.slabs().end_slot(); ++slot) {
    if (holds_items(items.slabs().page(slot))) visit_page(items, expiry, slot, false, visit);
  }
}

Usage Store::usage(Seconds now) const {
  Usage usage;
  for (size_t i = 0; i < shard_count(); ++i) {
    Shard& shard = shard_at(i);
    const Shard::ReadGuard guard(shard);
    shard.add_usage(usage, now);
  }
  // The saving is rounded down, so that no figure reveals one value's packed size. To keep the sums
  // consistent, the remainder is shown as values and taken off the free chunks.
  const uint64_t hidden = usage.packed.bytes_saved - shown_saving(usage.packed.bytes_saved);
  const uint64_t moved = std::min(hidden, usage.memory.free_chunks);
  usage.packed.bytes_saved -= hidden;
  usage.total.payload_bytes += hidden;
  usage.total.used_bytes += hidden;
  usage.memory.payload += moved;
  usage.memory.free_chunks -= moved;
  const size_t limit = memory_limit_;
  const size_t pages = pages_within(limit);
  usage.memory.page_tables = limit - pages * kPageSize;
  usage.memory.free_pages = (pages - std::min(pages, shared_.pool.used())) * kPageSize;
  return usage;
}

}  // namespace ringcache::store
