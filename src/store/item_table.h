#pragma once

#include "store/accounting.h"
#include "store/eviction/policy.h"
#include "store/index.h"

namespace ringcache::store {

// One shard's items: the chunks that hold them and the index that finds them. A Ref stays valid until the
// next allocation or the end of the shard's lock, since either may evict or move the item.
//
// Invariants, between calls:
// - The index leads to every linked item and to no other, and the Accounting and the Policy count exactly
//   those.
// - An item that is not linked is pinned, and is freed with its last pin.
// - Every block in use belongs to one item.
class ItemTable {
 public:
  // Takes two pages from the pool, which must have them.
  ItemTable(PagePool& pool, Hasher hasher, Counter& moves, Accounting& accounting, eviction::Policy& policy)
      : slabs_(pool), index_(pool, slabs_, hasher, moves), accounting_(accounting), policy_(policy) {}

  Slabs& slabs() { return slabs_; }
  const Slabs& slabs() const { return slabs_; }
  Index& index() { return index_; }
  const Index& index() const { return index_; }

  Item& item(Ref ref) const { return slabs_.at<Item>(ref); }
  ItemView view(Ref ref) const { return {slabs_, item(ref)}; }
  uint64_t hash_of(Ref ref) const { return index_.hash_of(ref); }
  // Returns the key's item even if it is dead, or kNoRef. Expiry::find_live finds only live items.
  Ref find(const Key& key) const { return index_.find(key); }

  // Makes an item the one for its key, in place of `old`. If `old` is kNoRef, the caller must have reserved
  // room in the index.
  void link(Ref ref, uint64_t hash, Ref old, const std::optional<History>& restored, Seconds now);
  // Puts `new_form`, which is not linked, in the place of the linked item `ref`. Both hold the same value in
  // different forms, so this does not count as a write.
  void replace_form(Ref ref, Ref new_form, uint64_t hash) noexcept;
  // Makes the free chunk `stub` stand for a linked item, whose value is now at `location`.
  void replace_with_stub(Ref ref, Ref stub, FlashLocation location) noexcept;
  void remove(Ref ref, uint64_t hash) noexcept;
  // Removes an item that has expired or been deleted, and tells eviction that it was no victim.
  void remove_unwanted(Ref ref, uint64_t hash) noexcept {
    policy_.note_early_end(item(ref));
    remove(ref, hash);
  }
  // Removes an item that is not chained, and leaves its chunk allocated for the caller to reuse.
  void remove_and_keep_chunk(Ref ref, uint64_t hash) noexcept;
  // Frees an item's chunk and blocks. Nothing may read the item afterwards.
  void free_chunks(Ref ref) noexcept;
  // Moves an unpinned item or block to a free chunk of its class, which must have one. Returns where it is
  // now.
  Ref move_chunk(Ref from) noexcept;
  // Moves the head of an item that is pinned once and not linked to the chunk `to`.
  void move_unlinked_head(Ref from, Ref to) noexcept;

 private:
  void unlink(Ref ref, uint64_t hash) noexcept;
  void relink_item(Ref from, Ref to);
  void adopt_blocks(Ref head);
  void relink_block(Ref from, Ref to);

  Slabs slabs_;
  Index index_;
  Accounting& accounting_;
  eviction::Policy& policy_;
};

}  // namespace ringcache::store
