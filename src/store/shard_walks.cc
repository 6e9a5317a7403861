// Visits to all of a shard's items.
#include "store/shard.h"

namespace ringcache::store {
namespace {

constexpr int kBucketsPerWalk = 8;

}  // namespace

void Shard::walk(Index::Cursor& cursor, const std::function<bool(const ItemView&)>& visit) {
  std::vector<Ref> found;
  for (int step = 0; step < kBucketsPerWalk && !cursor.done; ++step) index_.step(cursor, found);
  for (const Ref ref : found) {
    if (!is_dead(ref) && visit(view(ref))) remove(ref, hash_of(ref));
  }
}

void Shard::for_each_page(const std::function<void(Slot, const char*)>& visit) const {
  for (Slot slot = 1; slot < slabs_.end_slot(); ++slot) {
    const Slabs::Page& page = slabs_.page(slot);
    if (page.used != 0 && !is_block_class(page.size_class)) visit(slot, slabs_.page_address(slot));
  }
}

void Shard::visit_page(Slot slot, bool consume, const std::function<void(const ItemView&)>& visit) {
  slabs_.for_each_chunk(slot, [&](Ref ref) {
    if (item(ref).linked && !is_dead(ref)) visit(view(ref));
    if (consume) free_chunks(ref);
  });
}

}  // namespace ringcache::store
