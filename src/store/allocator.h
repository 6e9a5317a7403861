#pragma once

#include "store/expiry.h"
#include "store/shard_context.h"
#include "store/spared_items.h"

namespace ringcache::store {

// The items that may be evicted. Each kind includes those before it.
enum class Victims : uint8_t {
  kUnprotected,
  kInRegularUse,
  kProtected,       // by the stay of a write, or by their band's share
  kSparedForFlash,  // stubs, and values that the tier will take
  kReserved,
};
inline Victims wider_than(Victims victims) {
  return Victims{static_cast<uint8_t>(static_cast<int>(victims) + 1)};
}

// Why no room could be made. It has the width of a Ref, so that an Allocation is returned in one register.
enum class Shortage : uint32_t {
  kNone,           // Room was made.
  kFull,           // Nothing is left that may be evicted.
  kTemporary,      // Another shard was locked, or the families are still being counted.
  kWaitsForFlash,  // The flash tier will make the room.
};

// A chunk, or kNoRef together with the reason why there is none.
struct Allocation {
  Ref ref = kNoRef;
  Shortage shortage = Shortage::kNone;
};

// Gives out one shard's memory, and makes room when there is none: by sweeping out dead items, by compacting,
// by evicting, and from other shards. Any call may evict or move any item that is not pinned.
//
// Invariants:
// - No item is evicted while the shard has a page to gain by compacting.
// - No kind of victim is taken for a store before other shards have been searched for the kinds before it.
//   For the first two kinds, one search stands for the rest of its epoch.
// - Nothing is evicted for a store while a flash tier can make the room.
// - It never waits for another shard's lock, so two shards that ask each other cannot deadlock.
class Allocator {
 public:
  Allocator(ShardContext& shared, ItemTable& items, Expiry& expiry, eviction::Policy& policy,
            Accounting& accounting)
      : neighbour_(shared.shards.size()),
        shared_(shared),
        items_(items),
        expiry_(expiry),
        policy_(policy),
        accounting_(accounting),
        own_number_(shared.shards.size()) {}

  // The number of items that this allocator has evicted, moved or swept since it was made. Each costs about
  // as much as a request, so workers count the increase against a connection's turn.
  uint64_t effort() const { return effort_; }

  // Returns a chunk of this class, after making room for it if need be.
  Allocation allocate(SizeClass size_class);
  // Makes sure that one more key fits in the index.
  Shortage reserve_key();
  // Returns kBusy if a store that has met this shortage may succeed later. Otherwise it counts a refusal and
  // returns kNoMemory. The caller's `own_bytes_in_flight` will not come free while it waits.
  Status explain_shortage(Shortage shortage, size_t item_size, size_t own_bytes_in_flight);

  // Gives one of the shard's pages back to the pool, and returns false if it cannot. If it has to evict for
  // that, it takes only these `victims`, and none that ranks above `ceiling`.
  bool release_page(Victims victims, eviction::Rank ceiling = eviction::kHighestRank);
  // Evicts a linked item that the caller has chosen, or reclaims it if it is dead.
  void remove_victim(const eviction::Victim& victim);
  // Frees the dead items of about one page, and returns whether it found any.
  bool sweep();
  // Adds the work of the FamilyLimiter, which makes room too, to `effort()`.
  void add_effort(uint64_t effort) { effort_ += effort; }
  // Does one short slice of expiry and compaction, and returns whether there is more to do now.
  bool maintain();
  // Empties one page that is at most `fullest_percent` full into the free chunks of its class, and gives it
  // back to the pool. Returns false if there is no such page.
  bool compact(unsigned fullest_percent);
  // After the limit has been lowered, moves a few pages that lie beyond it to free ones within it. Start with
  // a `cursor` of 0, and call it again until it returns false.
  bool relocate_some(size_t& cursor);

 private:
  Shortage make_room();
  bool comparison_is_due() const { return evicted_since_comparing_ >= comparing_interval_; }
  Shortage reason_to_keep_reserves() const;
  bool take_cheaper_page();
  bool free_something(Victims victims, eviction::Rank ceiling = eviction::kHighestRank);
  bool finish_sweep();
  // Returns the filter that spares all items but these victims, or null if none need be spared. The filter is
  // valid until the next call.
  const eviction::Filter* filter(Victims victims);
  bool is_used_up(Victims victims) const { return victims <= used_up_ && used_up_in_ == policy_.epoch(); }
  // The kind of victims that a store evicts from this shard without first asking other shards for a page.
  Victims usual_victims() const {
    return is_used_up(Victims::kUnprotected) ? Victims::kInRegularUse : Victims::kUnprotected;
  }
  void count_eviction(const eviction::Victim& victim);
  Shard& next_neighbour();
  Shortage take_page_from(Shard& neighbour, Victims victims, eviction::Rank ceiling = eviction::kHighestRank);
  Shortage take_page_from_anyone(Victims victims);

  uint64_t effort_ = 0;
  size_t evicted_since_comparing_ = 0;  // bytes
  size_t comparing_interval_ = kPageSize;
  size_t neighbour_;  // the shard that was last asked for a page
  // In the policy's epoch `used_up_in_`, no shard that was asked had any victim of the kind `used_up_`.
  std::optional<uint32_t> used_up_in_;
  Victims used_up_ = Victims::kUnprotected;
  std::optional<SparedItems> spared_;

  ShardContext& shared_;
  ItemTable& items_;
  Expiry& expiry_;
  eviction::Policy& policy_;
  Accounting& accounting_;
  const size_t own_number_;
};

}  // namespace ringcache::store
