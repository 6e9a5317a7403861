#include "store/item_table.h"

#include <cassert>
#include <cstring>

namespace ringcache::store {

void ItemTable::link(Ref ref, uint64_t hash, Ref old, const std::optional<History>& restored, Seconds now) {
  Item& linked = item(ref);
  assert(hash == hash_of(ref) && find({linked.key(), hash}) == old && ref != old);
  if (linked.chained) linked.chain().linked = true;
  if (old != kNoRef) {
    policy_.note_overwrite(linked, eviction::Policy::Former(item(old)), hash, now);
    index_.replace(hash, old, ref);
    unlink(old, hash);
  } else {
    restored ? policy_.note_restore(linked, *restored) : policy_.note_insert(linked, hash, now);
    index_.insert(hash, ref);
  }
  // The new item is counted last, so that other shards never see its family charged for both items.
  accounting_.add(linked, hash, slabs_.page_of(ref));
}

void ItemTable::replace_with_stub(Ref ref, Ref stub_ref, FlashLocation location) noexcept {
  const Item& whole = item(ref);
  assert(whole.is_linked() && !whole.on_flash());
  Item& stub = item(stub_ref) = whole;
  stub.chained = true;
  stub.packed = false;
  stub.inline_size = 0;
  stub.chain() = {.value_size = whole.value_size(), .on_flash = true};
  stub.set_flash_location(location);
  const size_t flags_size = whole.has_flags ? sizeof(uint32_t) : 0;
  std::memcpy(stub.behind(stub.header_size() - flags_size), whole.behind(whole.header_size() - flags_size),
              flags_size + whole.key_size);
  replace_form(ref, stub_ref, hash_of(ref));
}

void ItemTable::replace_form(Ref ref, Ref new_form, uint64_t hash) noexcept {
  Item& linked = item(new_form);
  if (linked.chained) linked.chain().linked = true;
  policy_.note_new_form(item(ref), linked, hash);
  index_.replace(hash, ref, new_form);
  unlink(ref, hash);
  accounting_.add(linked, hash, slabs_.page_of(new_form));
}

void ItemTable::remove(Ref ref, uint64_t hash) noexcept {
  index_.erase(hash, ref);
  policy_.note_removal(item(ref));
  unlink(ref, hash);
}

void ItemTable::remove_and_keep_chunk(Ref ref, uint64_t hash) noexcept {
  assert(!item(ref).chained);
  index_.erase(hash, ref);
  policy_.note_removal(item(ref));
  accounting_.subtract(item(ref), hash);
}

// Takes an item that has left the index off the counts, and frees it unless it is pinned.
void ItemTable::unlink(Ref ref, uint64_t hash) noexcept {
  Item& unlinked = item(ref);
  assert(unlinked.is_linked());
  accounting_.subtract(unlinked, hash);
  if (unlinked.pinned()) {
    unlinked.chain().linked = false;
  } else {
    free_chunks(ref);
  }
}

[[gnu::noinline]] void ItemTable::free_chunks(Ref ref) noexcept {
  if (!item(ref).chained) return slabs_.free(ref);
  PagePool::Returns returns(slabs_.pool());
  for_each_block(slabs_, item(ref), [&](Ref block) { slabs_.free(block, &returns); });
  slabs_.free(ref, &returns);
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
  assert(!item(from).is_linked() && item(from).chain().pins == 1);
  std::memcpy(slabs_.address(to), slabs_.address(from), item(from).head_size());
  adopt_blocks(to);
  ++slabs_.page_of(to).pins;
  --slabs_.page_of(from).pins;
  slabs_.free(from);
}

void ItemTable::relink_item(Ref from, Ref to) {
  slabs_.page_of(to).marks |= slabs_.page_of(from).marks;
  index_.replace(hash_of(to), from, to);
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
