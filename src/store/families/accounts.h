#pragma once

#include <memory>

#include "store/families/table.h"
#include "store/index.h"

namespace ringcache::store {

// Counts one shard's items by family, while any family has a share. After a change of prefixes it counts them
// anew, in the order of the index, and meanwhile follows the changes to those that it has passed.
//
// Invariants:
// - The counts are the sums over the linked items that the count has passed.
// - The page of each such item has its family's mark.
class FamilyAccounts {
 public:
  struct Account {
    int64_t items = 0;
    uint64_t items_added = 0;  // ever
    FamilyBytes held;
    int64_t packed_items = 0;
    int64_t saved = 0;  // the bytes of memory that packing saves
    FamilyBytes unreported;
    std::array<int32_t, eviction::kStubs + 1> unreported_in_band{};  // as eviction counts bytes
    uint64_t evicted = 0;
    // The time of the family's last eviction in this shard, and its reserve at that time.
    Seconds evicted_at = 0;
    int64_t reserve_when_evicted = 0;
  };

  // Returns the bit of Slabs::Page::marks that says that a page may hold the family's items. Beyond 16
  // families, several share one bit.
  static uint16_t mark_of(size_t family) { return static_cast<uint16_t>(1U << family % 16); }

  explicit FamilyAccounts(const FlashState& flash) : flash_(flash) {}

  // Null if no family has a share.
  const FamilyTable* table() const { return table_.get(); }
  const Account& of(size_t family) const { return accounts_[family]; }
  bool is_complete() const { return cursor_.done; }

  // Discards all counts and starts to count by `table`, which may be null. `accounts` must have a fresh
  // account for each of its families. With `is_empty` the shard has no items, and the count is complete at
  // once.
  void restart(std::shared_ptr<FamilyTable> table, std::vector<Account> accounts, bool is_empty) noexcept;
  // Continues the count with some tens of items, unless it is complete.
  void count_some(const Slabs& slabs, const Index& index);
  // Adds to the table all changes that this shard has held back.
  void report_all();

  // These two may be called only while there is a table. `page` holds an item that is being linked, and is
  // null for one that is being unlinked.
  void change(const Item& item, uint64_t hash, Slabs::Page* page) {
    if (cursor_.done || Index::position_of(hash) < cursor_.reversed_hash) count(item, page);
  }
  void count_eviction(const Item& item, Seconds now);

 private:
  void count(const Item& item, Slabs::Page* page);

  const FlashState& flash_;
  std::shared_ptr<FamilyTable> table_;
  std::vector<Account> accounts_;
  Index::Cursor cursor_{.done = true};
};

}  // namespace ringcache::store
