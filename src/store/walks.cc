#include "store/walks.h"

namespace ringcache::store {
namespace {

constexpr int kBucketsPerWalk = 8;

}  // namespace

void walk_some(ItemTable& items, const Expiry& expiry, Index::Cursor& cursor,
               const std::function<bool(const ItemView&)>& visit) {
  std::vector<Ref> found;
  for (int step = 0; step < kBucketsPerWalk && !cursor.done; ++step) items.index().step(cursor, found);
  for (const Ref ref : found) {
    if (!expiry.is_dead(ref) && visit(items.view(ref))) items.remove(ref, items.hash_of(ref));
  }
}

void visit_page(ItemTable& items, const Expiry& expiry, Slot slot, bool consume,
                const std::function<void(const ItemView&)>& visit) {
  items.slabs().for_each_chunk(slot, [&](Ref ref) {
    if (items.item(ref).is_linked() && !expiry.is_dead(ref)) visit(items.view(ref));
    if (consume && !items.item(ref).pinned()) items.free_chunks(ref);
  });
}

bool take_from_page(ItemTable& items, const Expiry& expiry, Slot slot,
                    const std::function<bool(const ItemView&)>& take) {
  std::array<std::pair<Ref, uint64_t>, chunks_per_page(0)> found;
  size_t count = 0;
  items.slabs().for_each_chunk(slot, [&](Ref ref) {
    if (!items.item(ref).is_linked()) return;
    found[count] = {ref, items.hash_of(ref)};
    items.index().prefetch_bucket(found[count++].second);
  });
  for (const auto& [ref, hash] : std::span(found).first(count)) {
    if (!expiry.is_dead(ref) && !take(items.view(ref))) return false;
    items.remove(ref, hash);
  }
  items.slabs().close_page(slot);  // Pinned items may have kept the page in use.
  return true;
}

Seconds longest_idle_time(const Slabs& slabs, Seconds now) {
  constexpr Slot kPagesLookedAt = 32;
  Seconds longest = 0;
  for (Slot slot = 1; slot < slabs.end_slot(); slot += slabs.end_slot() / kPagesLookedAt + 1) {
    if (slabs.page(slot).used == 0) continue;
    const bool has_blocks = is_block_class(slabs.page(slot).size_class);
    slabs.for_each_chunk_in(slot, 0, 128, [&](Ref chunk, char*) {
      const Item& item = slabs.at<Item>(has_blocks ? owner_of(slabs, chunk) : chunk);
      if (item.is_linked()) longest = std::max(longest, now - item.last_access(now));
    });
  }
  return longest;
}

}  // namespace ringcache::store
