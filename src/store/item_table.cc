#include "store/item_table.h"

#include <cassert>
#include <cstring>

namespace ringcache::store {

void ItemTable::link(Ref ref, uint64_t hash, Ref old) {
  Item& linked = item(ref);
  assert(hash == hash_of(ref) && find({linked.key(), hash}) == old && ref != old);
  linked.linked = true;
  accounting_.add(linked);
  if (old == kNoRef) {
    index_.insert(hash, ref);
    order_.admit(ref, hash);
    return;
  }
  linked.hits = item(old).hits;
  linked.in_main = item(old).in_main;
  index_.replace(hash, old, ref);
  unlink(old);
  order_.readmit(ref);
}

void ItemTable::remove(Ref ref, uint64_t hash) noexcept {
  index_.erase(hash, ref);
  unlink(ref);
}

// Finishes off an item that has left the index.
void ItemTable::unlink(Ref ref) noexcept {
  Item& unlinked = item(ref);
  assert(unlinked.linked);
  order_.remove(ref);
  accounting_.subtract(unlinked);
  unlinked.linked = false;
  if (!unlinked.pinned()) free_chunks(ref);
}

void ItemTable::free_chunks(Ref ref) noexcept {
  for_each_block(slabs_, item(ref), [&](Ref block) { slabs_.free(block); });
  slabs_.free(ref);
}

Ref ItemTable::move_chunk(Ref from) noexcept {
  const SizeClass size_class = slabs_.page_of(from).size_class;
  const Ref to = slabs_.allocate(size_class);
  assert(to != kNoRef && slabs_.page_of(from).pins == 0);
  std::memcpy(slabs_.address(to), slabs_.address(from), chunk_size(size_class));
  is_block_class(size_class) ? relink_block(from, to) : relink_item(from, to);
  slabs_.free(from);
  return to;
}

void ItemTable::move_unlinked_head(Ref from, Ref to) noexcept {
  assert(!item(from).linked && item(from).chain().pins == 1);
  std::memcpy(slabs_.address(to), slabs_.address(from), item(from).head_size());
  adopt_blocks(to);
  ++slabs_.page_of(to).pins;
  --slabs_.page_of(from).pins;
  slabs_.free(from);
}

void ItemTable::relink_item(Ref from, Ref to) {
  index_.replace(hash_of(to), from, to);
  order_.moved(to);
  adopt_blocks(to);
}

void ItemTable::adopt_blocks(Ref head) {
  for_each_block(slabs_, item(head), [&](Ref block) { owner_of(slabs_, block) = head; });
}

void ItemTable::relink_block(Ref from, Ref to) {
  Ref* link = &item(owner_of(slabs_, to)).chain().first_block;
  while (*link != from) link = &next_block(slabs_, *link);
  *link = to;
}

}  // namespace ringcache::store
