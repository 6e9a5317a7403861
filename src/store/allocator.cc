#include "store/allocator.h"

#include "store/shard.h"

namespace ringcache::store {
namespace {

using eviction::Rank;

constexpr int kStepsPerSlice = 2;
// With nobody waiting for the page, only one that is cheap to empty is compacted.
constexpr unsigned kFullestPercentWhenIdle = 50;
constexpr size_t kPagesLookedAtPerRelocation = 256;
constexpr size_t kPagesPerRelocation = 16;
// A cache that may not evict asks this many shards for a spare page before it refuses.
constexpr size_t kNeighboursAskedWhenFull = 8;
// Shards with this many items are much alike, so if a few of them have no unprotected item, the rest are not
// asked.
constexpr size_t kItemsOfATypicalShard = 1024;
constexpr size_t kTypicalShardsAsked = 3;

// A shard with few items compares its victims with those of up to so many others.
constexpr size_t kMostShardsCompared = 32;
// Another shard's victims must rank this much lower to be worth a page.
constexpr Rank kClearlyCheaper = eviction::kRanksPerDoubling / 4 + 1;

Rank ceiling_of(Victims victims) {
  return victims == Victims::kUnprotected    ? eviction::kHighestUnprotectedRank
         : victims == Victims::kInRegularUse ? eviction::kHighestRankInRegularUse
                                             : eviction::kHighestRank;
}

bool can_grow(const Slabs& slabs) { return slabs.end_slot() < Slabs::kMostPages; }

}  // namespace

Allocation Allocator::allocate(SizeClass size_class) {
  // Pages beyond the ceiling were taken for an upgrade's items. Where nothing can be evicted, their free
  // chunks are kept for the items that have yet to arrive.
  if (!shared_.options.evictions && !shared_.flash.is_on() && shared_.pool.is_over_ceiling()) [[unlikely]]
    return {kNoRef, Shortage::kFull};
  for (;;) {
    if (const Ref ref = items_.slabs().allocate(size_class)) return {ref};
    const bool must_evict = shared_.options.evictions && !expiry_.sweep_is_due() &&
                            !items_.slabs().could_gain_a_page() && !comparison_is_due() &&
                            !shared_.flash.makes_room();
    const Victims victims = usual_victims();
    const eviction::Victim victim = must_evict
                                        ? policy_.choose_victim(ceiling_of(victims), filter(victims), effort_)
                                        : eviction::Victim{};
    if (victim.ref == kNoRef) {
      const Shortage shortage = make_room();
      if (shortage == Shortage::kNone) continue;
      // Other threads may have freed pages during the search, as they do after a flush.
      const Ref ref = items_.slabs().allocate(size_class);
      return {ref, ref != kNoRef ? Shortage::kNone : shortage};
    }
    // Where sizes are steady, the victim's chunk usually fits. Reusing it saves freeing and allocating it.
    const Item& item = items_.item(victim.ref);
    if (!item.chained && item_class(item.head_size()) == size_class && !expiry_.is_dead(victim.ref)) {
      count_eviction(victim);
      items_.remove_and_keep_chunk(victim.ref, victim.hash);
      return {victim.ref};
    }
    remove_victim(victim);
  }
}

Shortage Allocator::reserve_key() {
  while (!policy_.grow_memory() && !shared_.flash.makes_room() && free_something(usual_victims())) {
  }
  while (!items_.index().reserve()) {
    if (const Shortage shortage = make_room(); shortage != Shortage::kNone)
      return items_.index().reserve() ? Shortage::kNone : shortage;
  }
  return Shortage::kNone;
}

const eviction::Filter* Allocator::filter(Victims victims) {
  if (!accounting_.is_detailed() || victims == Victims::kReserved) [[likely]]
    return nullptr;
  const bool spares_for_flash = shared_.flash.is_on() && victims < Victims::kSparedForFlash;
  return &spared_.emplace(spares_for_flash ? &shared_.flash : nullptr, accounting_.families().table(),
                          expiry_.now());
}

// Frees a chunk or a page in this shard or another.
[[gnu::noinline]] Shortage Allocator::make_room() {
  using enum Shortage;
  if (shared_.flash.makes_room()) {
    shared_.flash.report_shortage();
    return (expiry_.sweep_is_due() && sweep()) || compact(100) ? kNone : kWaitsForFlash;
  }
  if (comparison_is_due() && take_cheaper_page()) return kNone;
  for (Victims victims = usual_victims();; victims = wider_than(victims)) {
    if (victims == Victims::kReserved) {
      if (const Shortage shortage = reason_to_keep_reserves(); shortage != kNone) return shortage;
    }
    if (free_something(victims) || finish_sweep()) return kNone;
    if (can_grow(items_.slabs()) && !is_used_up(victims)) {
      if (const Shortage shortage = take_page_from_anyone(victims); shortage != kFull) return shortage;
      if (victims <= Victims::kInRegularUse && shared_.options.evictions) {
        used_up_ = victims;
        used_up_in_ = policy_.epoch();
      }
    }
    if (victims == Victims::kReserved || !shared_.options.evictions) return kFull;
  }
}

// Values in flight give their memory back, and until the families have been counted, one that has outgrown
// its reserve may seem to be within it. So a reserved item goes only if reserves leave no room for the
// store's own tables.
Shortage Allocator::reason_to_keep_reserves() const {
  const FamilyTable* families = accounting_.families().table();
  if (families == nullptr || !families->has_reserves()) return Shortage::kNone;
  if (!families->is_counted()) return Shortage::kTemporary;
  return shared_.in_flight.bytes() != 0 ? Shortage::kFull : Shortage::kNone;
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
    const Victims victims = usual_victims();
    const Rank own = policy_.victims_rank(filter(victims));
    // The fewer items a shard has, the more its victims differ from the others' by chance.
    const size_t most = std::min(shared_.shards.size() - 1, kMostShardsCompared);
    size_t asks = std::clamp<size_t>(kItemsOfATypicalShard / (items_.index().size() + 1), 1, most);
    for (; asks != 0 && !taken && own >= kClearlyCheaper; --asks) {
      Shard& neighbour = next_neighbour();
      const auto ceiling = static_cast<Rank>(own - kClearlyCheaper);
      taken = neighbour.unlocked_policy().known_victims_rank() <= ceiling &&
              take_page_from(neighbour, victims, ceiling) == Shortage::kNone;
    }
  }
  if (!taken || comparing_interval_ > kPageSize) evicted_since_comparing_ = 0;
  return taken;
}

[[gnu::noinline]] bool Allocator::free_something(Victims victims, Rank ceiling) {
  if ((expiry_.sweep_is_due() && sweep()) || compact(100)) return true;
  const eviction::Victim victim =
      shared_.options.evictions
          ? policy_.choose_victim(std::min(ceiling, ceiling_of(victims)), filter(victims), effort_)
          : eviction::Victim{};
  if (victim.ref == kNoRef) return policy_.shed_memory();
  remove_victim(victim);
  return true;
}

bool Allocator::sweep() {
  const size_t freed = expiry_.sweep_some();
  effort_ += freed + 1;
  return freed != 0;
}

// Sweeps until a dead item has been freed, and returns false if there is none. A dead item must be found
// before a store is refused or a protected item is evicted.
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

// Has the neighbour give a page back to the pool. Under a `ceiling`, it does so only if the neighbour's next
// victims rank no higher than that.
Shortage Allocator::take_page_from(Shard& neighbour, Victims victims, Rank ceiling) {
  if (neighbour.unlocked_policy().has_no_victim(ceiling_of(victims))) return Shortage::kFull;
  if (!neighbour.try_lock_briefly()) return Shortage::kTemporary;
  const LockGuard guard(neighbour, std::adopt_lock);
  neighbour.advance_to(expiry_.now());
  Allocator& theirs = neighbour.allocator();
  if (ceiling != eviction::kHighestRank && theirs.policy_.victims_rank(theirs.filter(victims)) > ceiling)
    return Shortage::kFull;
  const uint64_t before = theirs.effort_;
  const bool released = theirs.release_page(victims, ceiling);
  effort_ += theirs.effort_ - before;
  return released ? Shortage::kNone : Shortage::kFull;
}

Shortage Allocator::take_page_from_anyone(Victims victims) {
  size_t asks = shared_.shards.size() - 1;
  if (!shared_.options.evictions) {
    asks = std::min(asks, kNeighboursAskedWhenFull);
  } else if (victims <= Victims::kInRegularUse && items_.index().size() >= kItemsOfATypicalShard) {
    asks = std::min(asks, kTypicalShardsAsked);
  }
  Shortage shortage = Shortage::kFull;
  for (; asks > 0 && shortage != Shortage::kNone; --asks) {
    if (const Shortage theirs = take_page_from(next_neighbour(), victims); theirs != Shortage::kFull)
      shortage = theirs;
  }
  return shortage;
}

bool Allocator::release_page(Victims victims, Rank ceiling) {
  const auto pages = [&] { return items_.slabs().page_count() + items_.index().pages() + policy_.pages(); };
  for (const size_t before = pages(); pages() >= before;) {
    if (!free_something(victims, ceiling)) return false;
  }
  if (comparing_interval_ > kPageSize) evicted_since_comparing_ = 0;
  return true;
}

Status Allocator::explain_shortage(Shortage shortage, size_t item_size, size_t own_bytes_in_flight) {
  assert(shortage != Shortage::kNone);
  const bool will_pass = shortage == Shortage::kTemporary || shared_.in_flight.bytes() > own_bytes_in_flight;
  if ((shared_.options.evictions && will_pass) || shortage == Shortage::kWaitsForFlash) return Status::kBusy;
  accounting_.count_out_of_memory(item_size);
  return Status::kNoMemory;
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
