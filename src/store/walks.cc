#include "store/walks.h"

namespace ringcache::store {
namespace {

constexpr int kBucketsPerWalk = 8;

}  // namespace

void walk_some(Shard& shard, Index::Cursor& cursor, const std::function<bool(const ItemView&)>& visit) {
  std::vector<Ref> found;
  for (int step = 0; step < kBucketsPerWalk && !cursor.done; ++step) shard.index().step(cursor, found);
  for (const Ref ref : found) {
    if (!shard.is_dead(ref) && visit(shard.view(ref))) shard.remove(ref, shard.index().hash_of(ref));
  }
}

void for_each_page(const Shard& shard, const std::function<void(Slot, const char*)>& visit) {
  const Slabs& slabs = shard.slabs();
  for (Slot slot = 1; slot < slabs.end_slot(); ++slot) {
    const Slabs::Page& page = slabs.page(slot);
    if (page.used != 0 && !is_block_class(page.size_class)) visit(slot, slabs.page_address(slot));
  }
}

void visit_page(Shard& shard, Slot slot, bool consume, const std::function<void(const ItemView&)>& visit) {
  shard.slabs().for_each_chunk(slot, [&](Ref ref) {
    if (shard.item(ref).linked && !shard.is_dead(ref)) visit(shard.view(ref));
    if (consume) shard.free_chunks(ref);
  });
}

}  // namespace ringcache::store
