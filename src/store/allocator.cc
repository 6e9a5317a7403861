#include "store/allocator.h"

#include "store/shard.h"

namespace ringcache::store {
namespace {

constexpr int kStepsPerSlice = 2;
// With nobody waiting for the page, only one that is cheap to empty is compacted.
constexpr unsigned kFullestPercentWhenIdle = 50;
constexpr size_t kPagesLookedAtPerRelocation = 256;
constexpr size_t kPagesPerRelocation = 16;
// Where every item is hot, an exact search for a victim would go round the whole queue and stall the shard.
// So the search is cut short once this much effort has gone into one page of room, though it always gets a
// little.
constexpr uint32_t kPatience = 768;
constexpr uint32_t kLeastPatience = 3;
// A cache that may not evict asks this many shards for a spare page before it refuses.
constexpr size_t kNeighboursAskedWhenFull = 8;

}  // namespace

Ref Allocator::allocate(SizeClass size_class) {
  search_began_ = effort_;
  for (;;) {
    if (const Ref ref = items_.slabs().allocate(size_class)) return ref;
    if (!make_room()) return kNoRef;
  }
}

bool Allocator::reserve_key() {
  search_began_ = effort_;
  while (!order_.grow_ghosts() && make_room()) {
  }
  while (!items_.index().reserve()) {
    if (!make_room()) return false;
  }
  return true;
}

// Frees a chunk or a page somewhere. False if nothing can be freed.
//
// Keys spread evenly, so one eviction order over the whole store would leave every shard about the same
// number of items, whatever their sizes. Shards keep to that by taking pages from neighbours that hold more.
bool Allocator::make_room() {
  if (evicted_since_comparing_ >= kPageSize) {
    Shard& neighbour = next_neighbour();
    const size_t own = items_.index().size();
    if (neighbour.unlocked_index().size() > own + own / 32 + 2 && take_page_from(neighbour)) return true;
    evicted_since_comparing_ = 0;
  }
  const bool can_grow = items_.slabs().end_slot() < Slabs::kMostPages;
  return free_something() || (can_grow && take_page_from_anyone());
}

bool Allocator::free_something() {
  if (expiry_.sweep_is_due() && sweep()) return true;
  return compact(100) || (shared_.options.evictions && evict()) || order_.shed_ghosts();
}

bool Allocator::sweep() {
  const size_t freed = expiry_.sweep_some();
  effort_ += freed + 1;
  return freed != 0;
}

Shard& Allocator::next_neighbour() {
  const auto& shards = shared_.shards;
  if (++neighbour_ % shards.size() == own_number_) ++neighbour_;
  return *shards[neighbour_ % shards.size()];
}

bool Allocator::take_page_from(Shard& neighbour) {
  if (!neighbour.try_lock_briefly()) {
    neighbour_was_locked_ = true;
    return false;
  }
  const LockGuard guard(neighbour, std::adopt_lock);
  neighbour.advance_to(expiry_.now());
  Allocator& theirs = neighbour.allocator();
  const uint64_t before = theirs.effort_;
  const bool released = theirs.release_page();
  effort_ += theirs.effort_ - before;
  return released;
}

bool Allocator::take_page_from_anyone() {
  neighbour_was_locked_ = false;
  size_t asks = shared_.shards.size() - 1;
  if (!shared_.options.evictions) asks = std::min(asks, kNeighboursAskedWhenFull);
  for (; asks > 0; --asks) {
    if (take_page_from(next_neighbour())) return true;
  }
  return false;
}

bool Allocator::release_page() {
  search_began_ = effort_;
  const auto pages = [&] {
    return items_.slabs().page_count() + items_.index().pages() + order_.ghosts().pages();
  };
  for (const size_t before = pages(); pages() >= before;) {
    if (!free_something()) return false;
  }
  evicted_since_comparing_ = 0;
  return true;
}

Status Allocator::explain_shortage(size_t item_size, size_t own_bytes_in_flight) {
  const bool will_pass = neighbour_was_locked_ || shared_.in_flight.bytes() > own_bytes_in_flight;
  if (shared_.options.evictions && will_pass) return Status::kBusy;
  accounting_.count_out_of_memory(item_size);
  return Status::kNoMemory;
}

bool Allocator::evict() {
  const Seconds now = expiry_.now();
  const auto spent = static_cast<uint32_t>(std::min<uint64_t>(effort_ - search_began_, kPatience));
  uint32_t passed = 0;
  const Ref ref = order_.choose_victim(now, passed, std::max(kPatience - spent, kLeastPatience));
  effort_ += passed + 1;
  if (ref == kNoRef) return false;
  const Item& victim = items_.item(ref);
  const uint64_t hash = items_.hash_of(ref);
  if (expiry_.is_dead(ref)) {
    expiry_.reclaim(ref, hash);
    return true;
  }
  accounting_.count_eviction(victim, now);
  if (auto* listener = shared_.eviction_listener.load(std::memory_order_acquire)) {
    listener->on_eviction(victim, now);
  }
  evicted_since_comparing_ += victim.head_size() - victim.inline_size + victim.value_size();
  order_.note_eviction(victim, hash);
  items_.remove(ref, hash);

  // Start fetching what the next eviction will touch.
  if (const Ref next = order_.likely_victim()) {
    const uint64_t next_hash = items_.hash_of(next);
    items_.index().prefetch_bucket(next_hash);
    order_.ghosts().prefetch(next_hash);
    prefetch_to_read(items_.slabs().address(items_.item(next).newer));
    prefetch_to_read(items_.slabs().address(items_.item(next).newer) + kCacheLine);
  }
  return true;
}

// Moves the chunks of one page into the free ones of its class, which returns the page to the pool.
bool Allocator::compact(unsigned fullest_percent) {
  Slabs& slabs = items_.slabs();
  const Slot slot = slabs.close_sparse_page(fullest_percent);
  if (slot == kNoSlot) return false;
  const bool has_items = !is_block_class(slabs.page(slot).size_class);
  effort_ += slabs.page(slot).used;
  if (has_items)
    slabs.for_each_chunk(slot, [&](Ref ref) { items_.index().prefetch_bucket(items_.hash_of(ref)); });
  slabs.for_each_chunk(slot, [&](Ref from) {
    const Ref to = items_.move_chunk(from);
    if (has_items) expiry_.schedule(to);
  });
  accounting_.count_compaction();
  return true;
}

bool Allocator::maintain() {
  for (int step = 0; step < kStepsPerSlice; ++step) {
    if (expiry_.sweep_is_due()) {
      sweep();
    } else if (!compact(kFullestPercentWhenIdle) && !order_.shed_ghosts()) {
      return false;
    }
  }
  return true;
}

bool Allocator::relocate_some(size_t& cursor) {
  Slabs& slabs = items_.slabs();
  const auto [buckets, overflow] = items_.index().storage();
  auto& ghosts = order_.ghosts().storage();
  size_t moved = 0;
  const size_t stop = cursor + kPagesLookedAtPerRelocation;
  for (; cursor < stop && moved < kPagesPerRelocation; ++cursor) {
    if (cursor < slabs.end_slot()) moved += slabs.relocate(static_cast<Slot>(cursor)) ? 1 : 0;
    if (cursor < buckets->pages()) moved += buckets->relocate(cursor) ? 1 : 0;
    if (cursor < overflow->pages()) moved += overflow->relocate(cursor) ? 1 : 0;
    if (cursor < ghosts.pages()) moved += ghosts.relocate(cursor) ? 1 : 0;
  }
  return cursor < std::max({size_t{slabs.end_slot()}, items_.index().pages(), ghosts.pages()});
}

}  // namespace ringcache::store
