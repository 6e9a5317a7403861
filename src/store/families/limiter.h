#pragma once

#include <climits>

#include "store/allocator.h"
#include "store/families/victims.h"

namespace ringcache::store {

// Keeps families within their limits, from one shard, by evicting their own items. A value that a flash tier
// will take is left for that to move. Like the Allocator, it never waits for another shard's lock.
class FamilyLimiter {
 public:
  FamilyLimiter(ShardContext& shared, ItemTable& items, Expiry& expiry, eviction::Policy& policy,
                Accounting& accounting, Allocator& allocator)
      : shared_(shared),
        items_(items),
        expiry_(expiry),
        policy_(policy),
        accounting_(accounting),
        accounts_(accounting.families()),
        allocator_(allocator),
        neighbour_(shared.shards.size()) {}

  // Call it when the shard has a new FamilyTable. `victims` must have an element for each of the table's
  // families.
  void restart(std::vector<FamilyVictims> victims) noexcept { victims_ = std::move(victims); }

  // Makes room in the key's family for an item of `bytes`, in place of any that the key has. It moves no
  // item, and does not evict the key's own. It returns false only if the store must wait for the flash tier.
  // A family that cannot give up enough goes over its limit.
  bool make_room(const Key& key, size_t bytes) {
    return accounts_.table() == nullptr || make_room_in_family(key, bytes);
  }
  // Evicts a few items from each family that is well over its limit, and returns whether there may be more to
  // do now.
  bool maintain();
  // The item of a family with a limit that is to go next, among those that the filter admits, or none.
  eviction::Victim next_victim(size_t family, const eviction::Filter& filter);

 private:
  struct Outcome {
    size_t freed = 0;  // bytes
    bool is_for_flash = false;

    explicit operator bool() const { return freed != 0 || is_for_flash; }
  };

  bool make_room_in_family(const Key& key, size_t bytes);
  int64_t excess_of(size_t family) const;
  // The order in which victims from different shards go, lowest first: by Policy::standing_of, and then by
  // the second of the last access.
  using Order = std::pair<unsigned, Seconds>;
  static constexpr Order kAnyOrder{UINT_MAX, 0};

  Order order_of(const eviction::Victim& victim) const;
  eviction::Victim choose(size_t family, std::string_view spared_key);
  Outcome evict(const eviction::Victim& victim);
  Outcome evict_anywhere(size_t family, std::string_view spared_key);
  Outcome evict_elsewhere(size_t family, size_t asks, Order below);

  ShardContext& shared_;
  ItemTable& items_;
  Expiry& expiry_;
  eviction::Policy& policy_;
  Accounting& accounting_;
  const FamilyAccounts& accounts_;
  Allocator& allocator_;
  std::vector<FamilyVictims> victims_;
  size_t neighbour_;  // the shard that was last asked for a victim
};

}  // namespace ringcache::store
