// How a shard makes room: by sweeping out dead items, by compacting, by evicting, and from its neighbours.
#include <cstring>
#include <mutex>

#include "store/shard.h"

namespace ringcache::store {
namespace {

constexpr Slot kPagesLookedAtPerSweep = 256;
constexpr size_t kBytesFreedPerSweep = 4 * kMiB;
constexpr int kStepsPerTidy = 2;
// With nobody waiting for the page, only one that is cheap to empty is compacted.
constexpr unsigned kTidyFullestPercent = 50;
constexpr size_t kPagesPerRelocation = 16;
// Where every item is hot, an exact search for a victim would go round the whole queue and stall the shard.
// So the search is cut short once this much effort has gone into one page of room, though it always gets a
// little.
constexpr uint32_t kPatience = 768;
constexpr uint32_t kLeastPatience = 3;
// A cache that may not evict asks this many shards for a spare page before it refuses.
constexpr size_t kNeighboursAskedWhenFull = 8;

}  // namespace

Ref Shard::allocate(SizeClass size_class) {
  search_began_ = effort_;
  for (;;) {
    if (const Ref ref = slabs_.allocate(size_class)) return ref;
    if (!make_room()) return kNoRef;
  }
}

bool Shard::reserve_tables() {
  search_began_ = effort_;
  while (!order_.grow_ghosts() && make_room()) {
  }
  while (!index_.reserve()) {
    if (!make_room()) return false;
  }
  return true;
}

// Frees a chunk or a page somewhere. False if nothing can be freed.
//
// Keys spread evenly, so one eviction order over the whole store would leave every shard about the same
// number of items, whatever their sizes. Shards keep to that by taking pages from neighbours that hold more.
bool Shard::make_room() {
  if (evicted_since_comparing_ >= kPageSize) {
    Shard& neighbour = next_neighbour();
    const size_t own = index_.size();
    if (neighbour.index_.size() > own + own / 32 + 2 && take_page_from(neighbour)) return true;
    evicted_since_comparing_ = 0;
  }
  const bool can_grow = slabs_.end_slot() < Slabs::kMostPages;
  return free_something() || (can_grow && take_page_from_anyone());
}

bool Shard::free_something() {
  if (sweep_is_due() && sweep_some() != 0) return true;
  return compact(100) || (shared_.options.evictions && evict()) || order_.shed_ghosts();
}

Shard& Shard::next_neighbour() {
  const auto& shards = shared_.shards;
  if (shards[++neighbour_ % shards.size()].get() == this) ++neighbour_;
  return *shards[neighbour_ % shards.size()];
}

// Never waits for the second lock, so two shards that ask each other cannot deadlock.
bool Shard::take_page_from(Shard& neighbour) {
  if (!neighbour.try_lock_briefly()) {
    neighbour_was_locked_ = true;
    return false;
  }
  const std::lock_guard guard(neighbour, std::adopt_lock);
  neighbour.advance_to(now_);
  const uint64_t before = neighbour.effort_;
  const bool surrendered = neighbour.surrender_page();
  effort_ += neighbour.effort_ - before;
  return surrendered;
}

bool Shard::take_page_from_anyone() {
  neighbour_was_locked_ = false;
  size_t asks = shared_.shards.size() - 1;
  if (!shared_.options.evictions) asks = std::min(asks, kNeighboursAskedWhenFull);
  for (; asks > 0; --asks) {
    if (take_page_from(next_neighbour())) return true;
  }
  return false;
}

bool Shard::surrender_page() {
  search_began_ = effort_;
  const auto pages = [&] { return slabs_.page_count() + index_.pages() + order_.ghosts().pages(); };
  for (const size_t before = pages(); pages() >= before;) {
    if (!free_something()) return false;
  }
  evicted_since_comparing_ = 0;
  return true;
}

Status Shard::explain_shortage(size_t item_size, size_t own_bytes_in_flight) {
  const bool will_pass = neighbour_was_locked_ || shared_.bytes_in_flight > own_bytes_in_flight;
  if (shared_.options.evictions && will_pass) return Status::kBusy;
  ++bands_[band_of_size(item_size)].out_of_memory;
  return Status::kNoMemory;
}

bool Shard::evict() {
  const auto spent = static_cast<uint32_t>(std::min<uint64_t>(effort_ - search_began_, kPatience));
  uint32_t passed = 0;
  const Ref ref = order_.choose_victim(now_, passed, std::max(kPatience - spent, kLeastPatience));
  effort_ += passed + 1;
  if (ref == kNoRef) return false;
  const Item& victim = item(ref);
  const uint64_t hash = hash_of(ref);
  if (is_dead(ref)) {
    reclaim(ref, hash);
    return true;
  }
  BandUsage& band = bands_[band_of(victim)];
  ++band.evicted;
  band.evicted_unfetched += victim.fetched ? 0 : 1;
  band.evicted_with_expiry += victim.expiry != kNever ? 1 : 0;
  band.evicted_idle_seconds = now_ - victim.last_access;
  if (auto* listener = shared_.eviction_listener.load(std::memory_order_acquire)) {
    listener->on_eviction(victim, now_);
  }
  evicted_since_comparing_ += victim.head_size() - victim.inline_size + victim.value_size();
  order_.note_eviction(victim, hash);
  remove(ref, hash);

  // Start fetching what the next eviction will touch.
  if (const Ref next = order_.likely_victim()) {
    const uint64_t next_hash = hash_of(next);
    index_.prefetch_bucket(next_hash);
    order_.ghosts().prefetch(next_hash);
    prefetch_to_read(slabs_.address(item(next).newer));
    prefetch_to_read(slabs_.address(item(next).newer) + kCacheLine);
  }
  return true;
}

// Moves the chunks of one page into the free ones of its class, which returns the page to the pool.
bool Shard::compact(unsigned fullest_percent) {
  const Slot slot = slabs_.close_sparse_page(fullest_percent);
  if (slot == kNoSlot) return false;
  const SizeClass size_class = slabs_.page(slot).size_class;
  effort_ += slabs_.page(slot).used;
  if (!is_block_class(size_class)) {
    slabs_.for_each_chunk(slot, [&](Ref ref) {
      index_.prefetch_bucket(hash_of(ref));
      prefetch_to_read(slabs_.address(item(ref).newer));
      prefetch_to_read(slabs_.address(item(ref).older));
    });
  }
  slabs_.for_each_chunk(slot, [&](Ref from) {
    const Ref to = slabs_.allocate(size_class);
    std::memcpy(slabs_.address(to), slabs_.address(from), chunk_size(size_class));
    if (is_block_class(size_class)) {
      move_block(to);
    } else {
      move_item(from, to);
    }
    slabs_.free(from);
  });
  ++pages_compacted_;
  return true;
}

void Shard::move_item(Ref from, Ref to) {
  index_.replace(hash_of(to), from, to);
  order_.moved(to);
  note_expiry(to);
  if (item(to).chained) slabs_.at<Block>(item(to).chain().first_block).previous = to;
}

void Shard::move_block(Ref to) {
  const Block& block = slabs_.at<Block>(to);
  if (is_block_class(slabs_.page_of(block.previous).size_class)) {
    next_block(slabs_, block.previous) = to;
  } else {
    item(block.previous).chain().first_block = to;
  }
  if (block.next != kNoRef) slabs_.at<Block>(block.next).previous = to;
}

// Goes on with the pass over the pages, up to the first that may hold a dead item. Returns how many it freed.
// A pass starts only when something has expired, and reads no page on which nothing can have.
size_t Shard::sweep_some() {
  if (sweep_cursor_ == kNoSlot) {
    sweep_cursor_ = 1;
    earliest_expiry_ = kNever;
  }
  const Slot stop = std::min(sweep_cursor_ + kPagesLookedAtPerSweep, slabs_.end_slot());
  size_t freed = 0;
  for (bool swept = false; !swept && sweep_cursor_ < stop; ++sweep_cursor_) {
    const Slabs::Page& page = slabs_.page(sweep_cursor_);
    if (page.used == 0 || is_block_class(page.size_class)) continue;
    swept = page.earliest_expiry <= now_ || slabs_.is_retired(sweep_cursor_);
    if (swept) freed = sweep_page(sweep_cursor_);
    if (page.used != 0 && page.earliest_expiry <= now_) return freed;  // there is more on this page
    earliest_expiry_ = std::min(earliest_expiry_, page.earliest_expiry);
  }
  if (sweep_cursor_ >= slabs_.end_slot()) sweep_cursor_ = kNoSlot;
  return freed;
}

size_t Shard::sweep_page(Slot slot) {
  struct Dead {
    Ref ref;
    uint64_t hash;
  };
  std::array<Dead, chunks_per_page(0)> dead;
  size_t count = 0;
  Seconds earliest = kNever;
  slabs_.for_each_chunk(slot, [&](Ref ref) {
    if (!item(ref).linked) return;
    if (is_dead(ref)) {
      dead[count] = {ref, hash_of(ref)};
      index_.prefetch_bucket(dead[count++].hash);
    } else {
      earliest = std::min<Seconds>(earliest, +item(ref).expiry);
    }
  });
  size_t freed = 0;
  for (size_t bytes = 0; freed < count && bytes < kBytesFreedPerSweep; ++freed) {
    bytes += item(dead[freed].ref).value_size();
    reclaim(dead[freed].ref, dead[freed].hash);
  }
  slabs_.page(slot).earliest_expiry = freed == count ? earliest : 0;
  effort_ += freed + 1;
  return freed;
}

bool Shard::tidy() {
  for (int step = 0; step < kStepsPerTidy; ++step) {
    if (sweep_is_due()) {
      sweep_some();
    } else if (!compact(kTidyFullestPercent) && !order_.shed_ghosts()) {
      return false;
    }
  }
  return true;
}

bool Shard::relocate_some(size_t& cursor) {
  const auto [buckets, overflow] = index_.storage();
  auto& ghosts = order_.ghosts().storage();
  size_t moved = 0;
  for (const size_t stop = cursor + kPagesLookedAtPerSweep; cursor < stop && moved < kPagesPerRelocation;
       ++cursor) {
    if (cursor < slabs_.end_slot()) moved += slabs_.relocate(static_cast<Slot>(cursor)) ? 1 : 0;
    if (cursor < buckets->pages()) moved += buckets->relocate(cursor) ? 1 : 0;
    if (cursor < overflow->pages()) moved += overflow->relocate(cursor) ? 1 : 0;
    if (cursor < ghosts.pages()) moved += ghosts.relocate(cursor) ? 1 : 0;
  }
  return cursor < std::max({size_t{slabs_.end_slot()}, index_.pages(), ghosts.pages()});
}

}  // namespace ringcache::store
