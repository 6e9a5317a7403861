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

  // Whether an unchained item is so newly written that overwriting it with one of the same size would change
  // nothing here. Such an overwrite need not be reported.
  bool is_newly_written(ItemBits header) const {
    const State state = State::of(header, model_.tick());
    return state.age == 0 && state.protection >= model_.protection_for(header.head_size());
  }
  void note_insert(Item& item, uint64_t hash, Seconds now);
  // What `note_overwrite` needs to know of the item that was replaced.
  struct Former {
    explicit Former(const Item& item) : header(item), size(item.total_size()), band(size_band_of(item)) {}
    explicit Former(ItemBits unchained)
        : header(unchained), size(header.head_size()), band(size_band_of(size)) {}

    ItemBits header;
    size_t size;
    SizeBand band;
  };
  void note_overwrite(Item& item, const Former& old, uint64_t hash, Seconds now);
  // Reports an item from an earlier run of the server. It does not count as traffic, and so does not move the
  // clock.
  void note_restore(Item& item, History history);
  void note_removal(const Item& item) { count(item, -1); }
  // Reports that an item has been packed, unpacked or moved to flash. It keeps its state, and only its size
  // changes.
  void note_new_form(const Item& before, const Item& after, uint64_t hash);
  // Call `note_delete` before a client removes a live item, and `note_eviction` before one is evicted.
  void note_delete(uint64_t hash) { model_.sampler().end_wait(Sampler::Use::kWrite, hash, model_.tick(), 0); }
  void note_eviction(const Item& item, uint64_t hash);
  // Call it before an item is removed for any other reason than that the cache is full.
  void note_early_end(const Item& item);

  // Reports stored bytes that do not move the clock, but that compression must still hear of.
  void note_stored_beside_clock(size_t bytes);

  // Whether a hit on an item with this header would change its state enough to be worth taking the lock. This
  // call needs no lock.
  bool hit_matters(ItemBits header) const {
    const State state = State::of(header, model_.tick());
    return state.age >= 2 || state.frequency < (state.age == 0 ? kUsedTwice : kUsedTwice + 1);
  }
  // Call it for any command whose outcome has depended on the item.
  void note_hit(Item& item, uint64_t hash, Seconds now) {
    if (State::of(item, model_.tick()).use_counts()) count_hit(item, hash, now);
  }
  // Reports a command that has found no item. It needs no lock.
  void note_miss(uint64_t hash, Seconds now) const {
    model_.sampler().end_wait(Sampler::Use::kMiss, hash, model_.tick(), now);
  }

  // VictimSearch::next and VictimSearch::threshold describe these two.
  Victim choose_victim(Rank ceiling, const Filter* filter, uint64_t& effort);
  Rank victims_rank(const Filter* filter) { return search_.threshold(filter); }
  // These two let the flash tier pick the lowest-ranked items with a search of its own, which ignores the
  // bands' shares. `make_search` needs no lock.
  VictimSearch make_search() const { return {model_, slabs_, index_, VictimSearch::Shares::kIgnore}; }
  Victim choose_with(VictimSearch& search, const Filter& filter);
  // `standing_of` orders the items of one family, and the lowest goes first. Items in regular use stand above
  // all others, and within each of the two groups the younger stand higher.
  static constexpr unsigned kLeastStandingInRegularUse = UINT8_MAX + 1;
  unsigned standing_of(const Item& item) const {
    const State state = State::of(item, model_.tick());
    return UINT8_MAX - state.age + (state.is_in_regular_use() ? kLeastStandingInRegularUse : 0);
  }
  // These three need no lock. The first is `victims_rank` as it last was, or 0 if that is long ago.
  Rank known_victims_rank() const { return search_.known_threshold(); }
  bool has_no_victim(Rank ceiling) const { return ceiling != kHighestRank && search_.is_exhausted(ceiling); }
  // A shard that has found no victim will find none until the epoch changes, unless a pin is released or a
  // band outgrows its share.
  uint32_t epoch() const { return model_.tick(); }

  // Does one short slice of upkeep, and returns false if none was due.
  bool maintain() { return shed_memory() || search_.cap_ages(4); }

  // These four manage the pages of the record of evicted keys. `grow_memory` takes a step towards the size
  // that is wanted, and returns false if the pool has no page. `shed_memory` takes a step the other way, and
  // returns false if none is due.
  size_t pages() const { return ghosts_.pages(); }
  bool relocate(size_t page) { return ghosts_.storage().relocate(page); }
  bool grow_memory() { return ghosts_.grow_towards(ghosts_wanted_); }
  bool shed_memory() { return ghosts_.shrink_towards(ghosts_wanted_); }

  // These three prefetch what a write and an insert will touch, and need no lock. Call `prefetch_victim` some
  // time after `prefetch_for_insert`, which fetches the line that names the victim.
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
