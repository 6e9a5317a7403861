#pragma once

#include "store/eviction/ghosts.h"
#include "store/eviction/victim_search.h"
#include "store/history.h"

namespace ringcache::store::eviction {

// Decides which of a shard's items goes next, across all sizes. It is all that the store sees of eviction:
// the shard tells it of writes and reads, and asks it for victims. The caller holds the shard's lock, unless
// a method says otherwise.
//
// Invariants:
// - It is told of every item that is linked or unlinked, and `items_` and `bytes_` are their sums.
// - A write protects its item for the ticks that the Model gives. Nothing but time shortens that.
// - Protection moves the clock, so it cannot cover the whole cache for long.
class Policy {
 public:
  // Takes a page from the pool, which must have one.
  Policy(Model& model, PagePool& pool, const Slabs& slabs, const Index& index);

  // Whether overwriting an item in one chunk with another of its size would change nothing, and so need not
  // be told.
  bool is_newly_written(ItemBits header) const {
    const State state = State::of(header, model_.tick());
    return state.age == 0 && state.protection >= model_.protection_for(header.head_size());
  }
  void note_insert(Item& item, uint64_t hash, Seconds now);
  void note_overwrite(Item& item, ItemBits old, size_t old_size, uint64_t hash, Seconds now);
  // An item from an earlier run of the server, which is no traffic.
  void note_restore(Item& item, History history);
  void note_removal(const Item& item) { change_contents(-1, -static_cast<int64_t>(item.total_size())); }
  // An item has taken another's place with less in memory, and is otherwise the same.
  void note_shrink(const Item& before, const Item& after) {
    change_contents(0, static_cast<int64_t>(after.total_size()) - static_cast<int64_t>(before.total_size()));
  }
  // Before a live item is removed: the first by a client, and the second as a victim.
  void note_delete(uint64_t hash) { model_.sampler().note(Sampler::Use::kWrite, hash, model_.tick(), 0); }
  void note_eviction(const Item& item, uint64_t hash);

  // Whether a hit would tell it enough to be worth a lock. Needs none itself.
  bool hit_matters(ItemBits header) const {
    const State state = State::of(header, model_.tick());
    return state.age >= 2 || (model_.learns() && state.frequency < (state.age == 0 ? 1 : 3));
  }
  void note_hit(Item& item, uint64_t hash, Seconds now) {
    // Reads in quick succession say little about later ones, so those within one tick count as one.
    const State state = State::of(item, model_.tick());
    if (state.age != 0 || (state.frequency == 0 && model_.learns())) count_hit(item, hash, now);
  }
  // Needs no lock.
  void note_miss(uint64_t hash, Seconds now) const {
    model_.sampler().note(Sampler::Use::kMiss, hash, model_.tick(), now);
  }

  // See VictimSearch.
  Victim choose_victim(Scope scope, const Filter* filter, uint64_t& effort);
  Rank victims_rank(const Filter* filter) { return search_.threshold(filter); }
  // For a caller that takes the lowest-ranked items for another purpose, with a search that it keeps itself.
  // Making one needs no lock.
  VictimSearch make_search() const { return {model_, slabs_, index_}; }
  Victim choose_with(VictimSearch& search, const Filter& filter);
  // Whether its victims are clearly worth less than those of a shard whose `victims_rank` is `other`.
  bool has_cheaper_victims(const Filter* filter, Rank other) {
    return is_cheaper(victims_rank(filter), other);
  }
  // These three need no lock, and the first may say yes wrongly.
  bool may_have_cheaper_victims(Rank other) const { return is_cheaper(search_.known_threshold(), other); }
  bool has_no_victim(Scope scope) const { return scope == Scope::kUnprotected && search_.is_exhausted(); }
  // A shard that has no victim gets none while this stays the same, unless a pin is released.
  uint32_t epoch() const { return model_.tick(); }

  // One short slice of upkeep. False if none is due.
  bool maintain() { return shed_memory() || search_.cap_ages(4); }

  // Its own pages. `grow_memory` takes a step towards the right number, and fails if the pool has none.
  // `shed_memory` takes a step the other way, and fails if none is due.
  size_t pages() const { return ghosts_.pages(); }
  bool relocate(size_t page) { return ghosts_.storage().relocate(page); }
  bool grow_memory() { return ghosts_.grow_towards(ghosts_wanted_); }
  bool shed_memory() { return ghosts_.shrink_towards(ghosts_wanted_); }

  // What any write will touch, and what an insert will, in two steps some time apart. They need no lock.
  void prefetch_for_write(uint64_t hash) const { model_.sampler().prefetch(hash); }
  void prefetch_for_insert(uint64_t hash) const {
    prefetch_to_write(&items_);
    prefetch_to_read(ghosts_.line_of(hash));
  }
  void prefetch_victim() const;

 private:
  static bool is_cheaper(Rank own, Rank other) { return own + kRanksPerDoubling / 4 < other; }
  void count_hit(Item& item, uint64_t hash, Seconds now);
  void change_contents(int64_t items, int64_t bytes);
  void protect(Item& item, unsigned frequency, uint64_t hash, Seconds now);
  void advance_clock(size_t bytes, Seconds now);
  unsigned recall(uint64_t hash);
  void size_ghosts();
  void cap_ages_after(const Victim& victim);

  Model& model_;
  const Slabs& slabs_;
  const Index& index_;
  int64_t reported_items_ = 0;
  int64_t reported_bytes_ = 0;
  size_t ghosts_wanted_ = 0;
  size_t restored_with_protection_ = 0;  // bytes
  Ghosts ghosts_;

  alignas(kCacheLine) int64_t items_ = 0;
  int64_t bytes_ = 0;
  size_t unreported_writes_ = 0;  // bytes
  size_t evicted_ = 0;
  VictimSearch search_;
};

}  // namespace ringcache::store::eviction
