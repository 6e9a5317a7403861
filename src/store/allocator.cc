#include "store/allocator.h"

#include "store/shard.h"

namespace ringcache::store {
namespace {

using eviction::Scope;

constexpr int kStepsPerSlice = 2;
// With nobody waiting for the page, only one that is cheap to empty is compacted.
constexpr unsigned kFullestPercentWhenIdle = 50;
constexpr size_t kPagesLookedAtPerRelocation = 256;
constexpr size_t kPagesPerRelocation = 16;
// A cache that may not evict asks this many shards for a spare page before it refuses.
constexpr size_t kNeighboursAskedWhenFull = 8;
// Shards with this many items are much alike, so if a few have nothing unprotected, neither have the rest.
constexpr size_t kItemsOfATypicalShard = 1024;
constexpr size_t kTypicalShardsAsked = 3;

bool can_grow(const Slabs& slabs) { return slabs.end_slot() < Slabs::kMostPages; }

}  // namespace

Ref Allocator::allocate(SizeClass size_class) {
  for (;;) {
    if (const Ref ref = items_.slabs().allocate(size_class)) return ref;
    const bool must_evict = shared_.options.evictions && !expiry_.sweep_is_due() &&
                            !items_.slabs().could_gain_a_page() && !comparison_is_due() &&
                            !shared_.flash.makes_room();
    const eviction::Victim victim =
        must_evict ? policy_.choose_victim(Scope::kUnprotected, filter(), effort_) : eviction::Victim{};
    if (victim.ref == kNoRef) {
      if (!make_room()) return kNoRef;
      continue;
    }
    // Where sizes are steady the victim's chunk as a rule fits, and the slabs need not hear of it.
    const Item& item = items_.item(victim.ref);
    if (!item.chained && item_class(item.head_size()) == size_class && !expiry_.is_dead(victim.ref)) {
      count_eviction(victim);
      items_.remove_and_keep_chunk(victim.ref, victim.hash);
      return victim.ref;
    }
    remove_victim(victim);
  }
}

bool Allocator::reserve_key() {
  while (!policy_.grow_memory() && !shared_.flash.makes_room() && free_something(Scope::kUnprotected)) {
  }
  while (!items_.index().reserve()) {
    if (!make_room()) return false;
  }
  return true;
}

const eviction::Filter* Allocator::filter() {
  if (!shared_.flash.is_on() || spares_nothing_) [[likely]]
    return nullptr;
  return &spared_.emplace(shared_.flash, expiry_.now());
}

// Frees a chunk or a page somewhere. False if nothing can be freed.
[[gnu::noinline]] bool Allocator::make_room() {
  waits_for_flash_ = shared_.flash.makes_room();
  if (waits_for_flash_) {
    shared_.flash.report_shortage();
    return (expiry_.sweep_is_due() && sweep()) || compact(100);
  }
  if (comparison_is_due() && take_cheaper_page()) return true;
  if (free_something(Scope::kUnprotected) || finish_sweep()) return true;
  neighbour_was_locked_ = false;
  if (can_grow(items_.slabs()) && all_protected_in_ != policy_.epoch()) {
    if (take_page_from_anyone(Scope::kUnprotected)) return true;
    if (neighbour_was_locked_ || !shared_.options.evictions) return false;
    all_protected_in_ = policy_.epoch();
  }
  if (free_something(Scope::kAny) || (can_grow(items_.slabs()) && take_page_from_anyone(Scope::kAny)))
    return true;
  // The items that were spared may be all that is left.
  if (!shared_.flash.is_on()) return false;
  spares_nothing_ = true;
  const bool has_freed = free_something(Scope::kAny);
  spares_nothing_ = false;
  return has_freed;
}

// One order over the whole store would take victims of about the same rank from every shard. Shards come
// close to that, with no global lock, by taking pages from neighbours whose victims are worth less than their
// own.
bool Allocator::take_cheaper_page() {
  // Freeing a page costs an eviction and a move for each of its items, so small items are compared less
  // often.
  const size_t pages = items_.slabs().page_count();
  comparing_interval_ = kPageSize * std::max<size_t>(items_.index().size() / (4 * pages + 1), 1);
  bool taken = false;
  if (shared_.shards.size() > 1 && can_grow(items_.slabs())) {
    Shard& neighbour = next_neighbour();
    const eviction::Rank own = policy_.victims_rank(filter());
    taken = neighbour.unlocked_policy().may_have_cheaper_victims(own) &&
            take_page_from(neighbour, Scope::kUnprotected, own);
  }
  if (!taken || comparing_interval_ > kPageSize) evicted_since_comparing_ = 0;
  return taken;
}

[[gnu::noinline]] bool Allocator::free_something(Scope scope) {
  if (expiry_.sweep_is_due() && sweep()) return true;
  return compact(100) || (shared_.options.evictions && evict(scope)) || policy_.shed_memory();
}

bool Allocator::sweep() {
  const size_t freed = expiry_.sweep_some();
  effort_ += freed + 1;
  return freed != 0;
}

// Up to the first dead item, if there is any. It comes before a refusal, or the eviction of a protected item.
bool Allocator::finish_sweep() {
  while (expiry_.sweep_is_due()) {
    if (sweep()) return true;
  }
  return false;
}

Shard& Allocator::next_neighbour() {
  const auto& shards = shared_.shards;
  if (++neighbour_ % shards.size() == own_number_) ++neighbour_;
  return *shards[neighbour_ % shards.size()];
}

bool Allocator::take_page_from(Shard& neighbour, Scope scope, std::optional<eviction::Rank> if_cheaper_than) {
  if (neighbour.unlocked_policy().has_no_victim(scope)) return false;
  if (!neighbour.try_lock_briefly()) {
    neighbour_was_locked_ = true;
    return false;
  }
  const LockGuard guard(neighbour, std::adopt_lock);
  neighbour.advance_to(expiry_.now());
  Allocator& theirs = neighbour.allocator();
  if (if_cheaper_than && !theirs.policy_.has_cheaper_victims(theirs.filter(), *if_cheaper_than)) return false;
  const uint64_t before = theirs.effort_;
  const bool released = theirs.release_page(scope);
  effort_ += theirs.effort_ - before;
  return released;
}

bool Allocator::take_page_from_anyone(Scope scope) {
  size_t asks = shared_.shards.size() - 1;
  if (!shared_.options.evictions) {
    asks = std::min(asks, kNeighboursAskedWhenFull);
  } else if (scope == Scope::kUnprotected && items_.index().size() >= kItemsOfATypicalShard) {
    asks = std::min(asks, kTypicalShardsAsked);
  }
  for (; asks > 0; --asks) {
    if (take_page_from(next_neighbour(), scope)) return true;
  }
  return false;
}

bool Allocator::release_page(Scope scope) {
  const auto pages = [&] { return items_.slabs().page_count() + items_.index().pages() + policy_.pages(); };
  for (const size_t before = pages(); pages() >= before;) {
    if (!free_something(scope)) return false;
  }
  evicted_since_comparing_ = 0;
  return true;
}

Status Allocator::explain_shortage(size_t item_size, size_t own_bytes_in_flight) {
  const bool will_pass = neighbour_was_locked_ || shared_.in_flight.bytes() > own_bytes_in_flight;
  if ((shared_.options.evictions && will_pass) || waits_for_flash_) return Status::kBusy;
  accounting_.count_out_of_memory(item_size);
  return Status::kNoMemory;
}

bool Allocator::evict(Scope scope) {
  const eviction::Victim victim = policy_.choose_victim(scope, filter(), effort_);
  if (victim.ref != kNoRef) remove_victim(victim);
  return victim.ref != kNoRef;
}

[[gnu::noinline]] void Allocator::remove_victim(const eviction::Victim& victim) {
  if (expiry_.is_dead(victim.ref)) {
    ++effort_;
    expiry_.reclaim(victim.ref, victim.hash);
    return;
  }
  count_eviction(victim);
  items_.remove(victim.ref, victim.hash);
}

void Allocator::count_eviction(const eviction::Victim& victim) {
  const Item& item = items_.item(victim.ref);
  ++effort_;
  evicted_since_comparing_ += item.total_size();
  accounting_.count_eviction(item, expiry_.now());
  if (auto* listener = shared_.eviction_listener.load(std::memory_order_acquire)) {
    listener->on_eviction(item, expiry_.now());
  }
  shared_.report_removal(item, victim.hash, Removal::kEvicted, expiry_.now());
  policy_.note_eviction(item, victim.hash);
}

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
    } else if (!compact(kFullestPercentWhenIdle) && !policy_.maintain()) {
      return false;
    }
  }
  return true;
}

bool Allocator::relocate_some(size_t& cursor) {
  Slabs& slabs = items_.slabs();
  const auto [buckets, overflow] = items_.index().storage();
  items_.index().note_relocation();
  size_t moved = 0;
  const size_t stop = cursor + kPagesLookedAtPerRelocation;
  for (; cursor < stop && moved < kPagesPerRelocation; ++cursor) {
    if (cursor < slabs.end_slot()) moved += slabs.relocate(static_cast<Slot>(cursor)) ? 1 : 0;
    if (cursor < buckets->pages()) moved += buckets->relocate(cursor) ? 1 : 0;
    if (cursor < overflow->pages()) moved += overflow->relocate(cursor) ? 1 : 0;
    if (cursor < policy_.pages()) moved += policy_.relocate(cursor) ? 1 : 0;
  }
  return cursor < std::max({size_t{slabs.end_slot()}, items_.index().pages(), policy_.pages()});
}

}  // namespace ringcache::store
