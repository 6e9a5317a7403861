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
// - It is told of every item that is linked or unlinked, and `items_` and `bytes_` are their sums. So are
//   the Model's counts of the bands, with what the shards have not yet reported.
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
  // The item that is replaced.
  struct Former {
    explicit Former(const Item& item) : header(item), size(item.total_size()), band(size_band_of(item)) {}
    explicit Former(ItemBits unchained)
        : header(unchained), size(header.head_size()), band(size_band_of(size)) {}

    ItemBits header;
    size_t size;
    SizeBand band;
  };
  void note_overwrite(Item& item, const Former& old, uint64_t hash, Seconds now);
  // An item from an earlier run of the server, which is no traffic.
  void note_restore(Item& item, History history);
  void note_removal(const Item& item) { count(item, -1); }
  // An item has taken another's place with more or less in memory, and is otherwise the same.
  void note_new_form(const Item& before, const Item& after, uint64_t hash);
  // Before a live item is removed: the first by a client, and the second as a victim.
  void note_delete(uint64_t hash) { model_.sampler().end_wait(Sampler::Use::kWrite, hash, model_.tick(), 0); }
  void note_eviction(const Item& item, uint64_t hash);
  // Before an item is removed for any reason but the cache's being full.
  void note_early_end(const Item& item);

  // For stores that the clock does not count, and that compression must still hear of.
  void note_stored_beside_clock(size_t bytes);

  // Whether a hit would tell it enough to be worth a lock. Needs none itself.
  bool hit_matters(ItemBits header) const {
    const State state = State::of(header, model_.tick());
    return state.age >= 2 || state.frequency < (state.age == 0 ? kUsedTwice : kUsedTwice + 1);
  }
  // For any command that has depended on the item.
  void note_hit(Item& item, uint64_t hash, Seconds now) {
    if (State::of(item, model_.tick()).use_counts()) count_hit(item, hash, now);
  }
  // Needs no lock.
  void note_miss(uint64_t hash, Seconds now) const {
    model_.sampler().end_wait(Sampler::Use::kMiss, hash, model_.tick(), now);
  }

  // See VictimSearch.
  Victim choose_victim(Rank ceiling, const Filter* filter, uint64_t& effort);
  Rank victims_rank(const Filter* filter) { return search_.threshold(filter); }
  // For a caller that takes the lowest-ranked items for another purpose, with a search that it keeps itself.
  // Making one needs no lock.
  VictimSearch make_search() const { return {model_, slabs_, index_, VictimSearch::Shares::kIgnore}; }
  Victim choose_with(VictimSearch& search, const Filter& filter);
  // An item's claim to stay among a few of one family: by whether it is in regular use, and then by age.
  static constexpr unsigned kLeastStandingInRegularUse = UINT8_MAX + 1;
  unsigned standing_of(const Item& item) const {
    const State state = State::of(item, model_.tick());
    return UINT8_MAX - state.age + (state.is_in_regular_use() ? kLeastStandingInRegularUse : 0);
  }
  // These three need no lock. The first is `victims_rank` as it last was, or 0 if that is long ago.
  Rank known_victims_rank() const { return search_.known_threshold(); }
  bool has_no_victim(Rank ceiling) const { return ceiling != kHighestRank && search_.is_exhausted(ceiling); }
  // A shard that has no victim gets none while this stays the same, unless a pin is released or a band
  // outgrows its share.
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
  void count_hit(Item& item, uint64_t hash, Seconds now);
  void count(const Item& item, int64_t sign);
  void change_band(SizeBand band, int64_t bytes);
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
  // A key has come back early if no more others have been evicted since than in the last whole period.
  Tick period_began_ = 0;
  size_t evicted_before_period_ = 0;
  size_t evicted_in_last_period_ = 0;
  size_t restored_with_protection_ = 0;  // bytes
  size_t unreported_stores_ = 0;         // bytes
  Ghosts ghosts_;
  std::array<int32_t, kStubs + 1> unreported_in_band_{};  // bytes

  alignas(kCacheLine) int64_t items_ = 0;
  int64_t bytes_ = 0;
  int64_t unreported_writes_ = 0;  // bytes; negative after early ends
  size_t evicted_ = 0;
  VictimSearch search_;
};

}  // namespace ringcache::store::eviction
