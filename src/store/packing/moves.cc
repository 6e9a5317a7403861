#include "store/packing/moves.h"

#include "store/operations.h"

namespace ringcache::store {
namespace {

// A cache that may not evict can be so full that no packed value finds a chunk. Packing then borrows pages,
// and soon frees more than it has borrowed.
constexpr size_t kMostPagesBorrowed = 32;

bool has_old_form(const ItemView& item, const PackingMoves::Swap& swap) {
  return !item->on_flash() && item->packed == swap.was_packed && item.has_pieces(swap.old_bytes);
}

}  // namespace

bool PackingMoves::is_packable(const Item& item) {
  return PackingState::has_packable_size(item.value_size()) && (item.packed || !read_counter(item));
}

uint32_t PackingMoves::era(Seconds now) const {
  const LockGuard guard(store_.settings_lock_);
  return store_.flushes_done(now);
}

std::function<bool(std::string_view key)> PackingMoves::keys_short_of_room() const {
  const std::shared_ptr<const FamilyTable> table = store_.families_.table();
  const auto is_short = [table](size_t family) {
    const int64_t limit = table->limit(family);
    return limit != 0 &&
           table->bytes(family).in_memory > limit - limit / int64_t{PackingState::kHeadroomsPerLimit};
  };
  for (size_t family = 0; table && family < table->size(); ++family) {
    if (is_short(family))
      return [table, is_short](std::string_view key) { return is_short(table->family_of(key)); };
  }
  return {};
}

Slot PackingMoves::end_slot(size_t shard) const {
  Shard& locked = store_.shard_at(shard);
  const Shard::ReadGuard guard(locked);
  return locked.items_to_read().slabs().end_slot();
}

PackingAccounts::BytesByDictionary PackingMoves::bytes_by_dictionary() const {
  PackingAccounts::BytesByDictionary sums{};
  for (size_t index = 0; index < store_.shard_count(); ++index) {
    Shard& shard = store_.shard_at(index);
    const Shard::ReadGuard guard(shard);
    std::ranges::transform(sums, shard.accounting_to_read().packing().by_dictionary(), sums.begin(),
                           std::plus());
  }
  return sums;
}

bool PackingMoves::offer_page(Place& place, Seconds now, bool with_packed, const Visit& visit) const {
  Shard& shard = store_.shard_at(place.shard);
  const ShardGuard guard(shard, now);
  const ItemTable& items = shard.items();
  const Slabs& slabs = items.slabs();
  const Expiry& expiry = shard.expiry();
  const eviction::Tick tick = shard.policy().epoch();
  const size_t first = std::exchange(place.offset, kPageSize);
  if (place.slot >= slabs.end_slot() || !holds_items(slabs.page(place.slot))) return false;
  slabs.prefetch_chunks_in(place.slot, first, kPageSize - first);
  slabs.for_each_chunk_in(place.slot, first, kPageSize - first, [&](Ref ref, char* chunk) {
    Item& item = *reinterpret_cast<Item*>(chunk);
    if (place.offset != kPageSize || (item.packed && !with_packed)) return;
    if (!item.is_linked() || item.on_flash() || expiry.is_dead(ref)) return;
    const eviction::State state = eviction::State::of(item, tick);
    const Answer answer = visit({{slabs, item},
                                 state.age,
                                 item.fetched || state.frequency > eviction::kUsedOnce,
                                 state.frequency >= eviction::kUsedTwice});
    if (answer == Answer::kStaysPlain) item.stays_plain = true;
    if (answer == Answer::kStop) place.offset = chunk - slabs.page_address(place.slot);
  });
  return true;
}

void PackingMoves::draw(uint64_t random, Seconds now,
                        const std::function<void(const ItemView&)>& visit) const {
  Shard& shard = store_.shard_at(random % store_.shard_count());
  const ShardGuard guard(shard, now);
  const Slabs& slabs = shard.items().slabs();
  const Expiry& expiry = shard.expiry();
  const auto slot = static_cast<Slot>((random >> 32) % slabs.end_slot());
  if (slot == kNoSlot || slabs.page(slot).used == 0) return;
  const size_t offset = (random >> 16) % (kPageSize / kKiB) * kKiB;
  slabs.for_each_chunk_in(slot, offset, kKiB, [&](Ref ref, char*) {
    if (is_block_class(slabs.page(slot).size_class)) ref = owner_of(slabs, ref);
    const Item& item = slabs.at<Item>(ref);
    if (item.is_linked() && !item.on_flash() && !expiry.is_dead(ref)) visit({slabs, item});
  });
}

void PackingMoves::find_packed(uint64_t hash, Seconds now,
                               const std::function<void(const ItemView&)>& visit) const {
  Shard& shard = store_.shard_of(hash);
  const ShardGuard guard(shard, now);
  const ItemTable& items = shard.items();
  const Ref ref = items.index().find_if(hash, [&](Ref each) { return items.hash_of(each) == hash; });
  if (ref != kNoRef && items.item(ref).packed && !shard.expiry().is_dead(ref)) visit(items.view(ref));
}

PackingMoves::Swapped PackingMoves::swap(std::span<const Swap> swaps, uint32_t era, Seconds now,
                                         bool is_awaited) const {
  Swapped swapped;
  if (swaps.empty()) return swapped;
  ShardContext& shared = store_.shared_;
  Shard& shard = store_.shard_of(store_.key(swaps.front().key).hash);
  for (const Swap& swap : swaps) shard.unlocked_index().prefetch_bucket(store_.key(swap.key).hash);
  // Only the savings of items that are still in the stay of their write hold eviction's clock back. Otherwise
  // too much of the cache could be protected at once.
  int64_t saved_of_new = 0;
  std::optional<Store::Overdraft> overdraft;
  if (swaps.front().is_packed && shared.pool.available() < swaps.size() &&
      (is_awaited || !shared.options.evictions || shared.flash.makes_room()) &&
      shared.pool.used() < shared.pool.limit() + kMostPagesBorrowed) {
    overdraft.emplace(store_);
  }
  {
    const ShardGuard guard(shard, now);
    if (store_.flushes_done(shard.now()) != era) return swapped;
    ItemTable& items = shard.items();
    for (const Swap& swap : swaps) {
      const Key key = store_.key(swap.key);
      const Ref ref = items.find(key);
      if (ref == kNoRef || shard.expiry().is_dead(ref) || !has_old_form(items.view(ref), swap)) continue;
      const bool is_new = eviction::State::of(items.item(ref), shard.policy().epoch()).protection != 0;
      if (swap.new_bytes.empty()) {
        items.item(ref).stays_plain = true;
      } else if (shard.writer().reform(key, ref, swap.new_bytes, swap.is_packed)) {
        ++(swap.is_packed ? swapped.packed : swapped.unpacked);
        swapped.were_packed += swap.was_packed ? 1 : 0;
        const int64_t saved = std::ssize(swap.old_bytes) - std::ssize(swap.new_bytes);
        swapped.bytes_saved += saved;
        saved_of_new += is_new || saved < 0 ? saved : 0;
      }
    }
  }
  shared.eviction_model.report_saved(saved_of_new, now);
  return swapped;
}

}  // namespace ringcache::store
