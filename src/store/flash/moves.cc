#include "store/flash/moves.h"

namespace ringcache::store {
namespace {

constexpr size_t kValuesPerSlice = 32;
constexpr size_t kBytesPerSlice = 128 * kKiB;
constexpr size_t kCompactionsPerSlice = 4;
constexpr size_t kStubPagesPerStep = 8;
constexpr size_t kLargestStubChunk = chunk_size(item_class(Item::header_size(true, true) + UINT8_MAX));

// The values that the tier would take, apart from those that a reserve keeps in memory.
class Movable final : public eviction::Filter {
 public:
  Movable(const ShardContext& shared, const FamilyTable* families, Seconds now)
      : flash_(shared.flash), families_(families), now_(now), may_be_packed_(shared.packing.has_packed()) {}

  bool admits(const Item& item) const override {
    return flash_.would_take(item, now_) && (families_ == nullptr || !families_->is_reserved(item.key()));
  }
  // The search meets a chained value through its blocks, so pages of blocks are always read.
  bool may_admit_any_of(SizeClass size_class) const override {
    return may_be_packed_ || is_block_class(size_class) || flash_.may_take_chunk(chunk_size(size_class));
  }

 private:
  const FlashState& flash_;
  const FamilyTable* families_;
  Seconds now_;
  bool may_be_packed_;
};

Movable movable_in(Shard& shard) REQUIRES(shard) {
  return {shard.shared(), shard.accounting().families().table(), shard.now()};
}

// The tier moves a family's values from a little below its limit on, so that few stores have to wake it. It
// never takes the family below its reserve.
bool must_move_values_of(const FamilyTable& table, size_t family) {
  const int64_t limit = table.limit(family);
  return limit != 0 && table.bytes(family).in_memory > std::max(limit - limit / 32, table.reserve(family)) &&
         table.has_values_to_spare(family);
}

// Returns a list, so that the caller can free items while it goes through them.
std::vector<Ref> live_items_on(Shard& shard, Slot slot) REQUIRES(shard) {
  std::vector<Ref> refs;
  const ItemTable& items = shard.items();
  const Expiry& expiry = shard.expiry();
  items.slabs().for_each_chunk(slot, [&](Ref ref) {
    if (items.item(ref).is_linked() && !expiry.is_dead(ref)) refs.push_back(ref);
  });
  return refs;
}

}  // namespace

FlashMoves::FlashMoves(Store& store)
    : store_(store), unpacker_(store.packing()), spare_pages_(store.shard_count()) {
  searches_.reserve(store.shard_count());
  for (size_t index = 0; index < store.shard_count(); ++index)
    searches_.push_back(store.shard_at(index).unlocked_policy().make_search());
}

void FlashMoves::begin() { store_.shared_.pool.keep_reserve(); }

// The tier keeps enough pages free for the stores that come while one buffer is being written.
size_t FlashMoves::wanted_pages() const {
  const size_t limit = store_.shared_.pool.limit();
  return std::clamp(limit / 32, std::min(4 * kMiB / kPageSize, limit / 16), 256 * kMiB / kPageSize);
}

size_t FlashMoves::free_pages() const { return store_.shared_.pool.available(); }

bool FlashMoves::make_room(Seconds now, Sink& sink) {
  const bool has_limited = keep_to_limits(now, sink);
  return free_some_pages(now, sink) || has_limited;
}

bool FlashMoves::free_some_pages(Seconds now, Sink& sink) {
  found_no_value_ = false;
  if (free_pages() >= wanted_pages() || !store_.flash().has_values_to_spare()) return false;
  bool all_searched = true;
  for (size_t asked = 0; asked < store_.shard_count(); ++asked) {
    const Visit visit = make_room_in(next_shard_++ % store_.shard_count(), now, sink);
    if (visit == Visit::kWorked) return true;
    all_searched = all_searched && visit == Visit::kNoValue;
  }
  found_no_value_ = all_searched && free_pages() == 0;
  return false;
}

// New values as a rule fit in the chunks of those that have left, so these count as room, and are compacted
// only when whole pages run short.
FlashMoves::Visit FlashMoves::make_room_in(size_t index, Seconds now, Sink& sink) {
  Shard& shard = store_.shard_at(index);
  Large large;
  bool has_worked = false;
  {
    const ShardGuard guard(shard, now);
    for (size_t i = 0; i < kCompactionsPerSlice && free_pages() < wanted_pages() / 4; ++i)
      has_worked |= shard.allocator().compact(100);
    const size_t spare = shard.items().slabs().spare_pages();
    all_spare_pages_ += spare - std::exchange(spare_pages_[index], spare);
    if (free_pages() + all_spare_pages_ >= wanted_pages())
      return has_worked ? Visit::kWorked : Visit::kNotNeeded;
    const Movable movable = movable_in(shard);
    eviction::Policy& policy = shard.policy();
    has_worked |=
        move_some(shard, [&] { return policy.choose_with(searches_[index], movable); }, sink, large);
  }
  if (large) move_large(shard, large, sink);
  return has_worked ? Visit::kWorked : Visit::kNoValue;
}

bool FlashMoves::keep_to_limits(Seconds now, Sink& sink) {
  const std::shared_ptr<const FamilyTable> table = store_.families_.table();
  bool has_worked = false;
  for (size_t family = 0; table && family < table->size(); ++family) {
    for (size_t asked = 0; asked < store_.shard_count() && must_move_values_of(*table, family); ++asked) {
      Shard& shard = store_.shard_at(next_limited_shard_++ % store_.shard_count());
      Large large;
      {
        const ShardGuard guard(shard, now);
        if (shard.accounting().families().table() != table.get()) return has_worked;
        const Movable movable(store_.shared_, nullptr, shard.now());
        FamilyLimiter& limiter = shard.limiter();
        const auto next = [&] {
          return must_move_values_of(*table, family) ? limiter.next_victim(family, movable)
                                                     : eviction::Victim{};
        };
        has_worked |= move_some(shard, next, sink, large);
      }
      if (large) move_large(shard, large, sink);
    }
  }
  return has_worked;
}

// Moves a few of the values that `next` gives. It stops at a large one, which it leaves in `large` for the
// caller to move without the lock. Returns false if it has made no progress.
bool FlashMoves::move_some(Shard& shard, const std::function<eviction::Victim()>& next, Sink& sink,
                           Large& large) {
  bool has_worked = false;
  for (size_t values = 0, bytes = 0; values < kValuesPerSlice && bytes < kBytesPerSlice; ++values) {
    if (shard.accounting().flash().movable_bytes() == 0) break;
    const eviction::Victim victim = next();
    if (victim.ref == kNoRef) break;
    has_worked = true;
    bytes += shard.items().item(victim.ref).value_size();
    if (shard.expiry().is_dead(victim.ref)) {
      shard.expiry().reclaim(victim.ref, victim.hash);
      continue;
    }
    const Moved moved = move(shard, victim.ref, sink, large);
    if (moved == Moved::kNoStub) has_worked = shard.allocator().release_page(Victims::kProtected);
    if (moved != Moved::kYes) break;
  }
  return has_worked;
}

// Stubs are what makes room, so they may take the pages that the pool keeps back from stores.
Ref FlashMoves::allocate_stub(Shard& shard, const Item& item) {
  return shard.items().slabs().allocate_from_reserve(
      Shape::of_stub(item.key_size, item.has_flags).head_class);
}

void FlashMoves::leave_stub(Shard& shard, Ref ref, Ref stub, FlashLocation location) {
  shard.items().replace_with_stub(ref, stub, location);
  shard.expiry().schedule(stub);
}

FlashMoves::Moved FlashMoves::move(Shard& shard, Ref ref, Sink& sink, Large& large) {
  const ItemView item = shard.items().view(ref);
  std::array<std::string_view, 16> pieces;
  size_t count = 0;
  if (item->value_size() <= kLargestCopiedValue && !item->packed) {
    item.for_each_piece([&](std::string_view piece) { pieces.at(count++) = piece; });
  } else if (item->value_size() <= kLargestCopiedValue) {
    const std::optional<std::string_view> value = unpacker_.unpack(item);
    if (!value) {
      shard.allocator().remove_victim({shard.items().hash_of(ref), ref});
      return Moved::kYes;
    }
    pieces[count++] = *value;
  }
  const Ref stub = allocate_stub(shard, *item);
  if (stub == kNoRef) return Moved::kNoStub;
  if (item->value_size() > kLargestCopiedValue) {
    shard.items().slabs().free(stub);  // It was only a test that a stub will fit after the write.
    large.key = item->key();
    if (item->packed) {
      large.packed.resize(item->stored_size());
      item.put_pieces(large.packed.data());
      large.copy.emplace(unpacker_);
      large.copy->end_at(put(large.copy->room(), large.packed));
      return Moved::kLater;
    }
    item.for_each_piece([&](std::string_view piece) { large.pieces.push_back(piece); });
    large.ref = ref;
    large.pin = shard.pin(ref);
    return Moved::kLater;
  }
  const std::optional<FlashLocation> location =
      sink.append_at_once(item->key(), std::span(pieces).first(count));
  if (!location) {
    shard.items().slabs().free(stub);
    return Moved::kRefused;
  }
  leave_stub(shard, ref, stub, *location);
  return Moved::kYes;
}

// Writes a large value with no lock held, and then replaces its item with a stub if the item still has that
// value. A pinned value cannot change or move, so it is enough that its item is still live. A packed value is
// compared with its copy.
void FlashMoves::move_large(Shard& shard, Large& large, Sink& sink) {
  const std::optional<std::string_view> unpacked = large.copy ? large.copy->unpack() : std::nullopt;
  if (unpacked) large.pieces.push_back(*unpacked);
  const bool is_damaged = large.pieces.empty();
  const std::optional<FlashLocation> location =
      is_damaged ? std::nullopt : sink.append(large.key, large.pieces);
  if (!location && !is_damaged) return;
  const LockGuard guard(shard);
  ItemTable& items = shard.items();
  for (int tries = 0; tries < 2; ++tries) {
    const Ref ref = large.pin ? large.ref : items.find(store_.key(large.key));
    if (ref == kNoRef || !items.item(ref).is_linked() || shard.expiry().is_dead(ref)) return;
    if (large.copy && !(items.item(ref).packed && items.view(ref).has_pieces(large.packed))) return;
    if (is_damaged) {
      store_.packing().count_damaged();
      return shard.allocator().remove_victim({items.hash_of(ref), ref});
    }
    if (const Ref stub = allocate_stub(shard, items.item(ref)))
      return leave_stub(shard, ref, stub, *location);
    if (tries == 0 && !shard.allocator().release_page(Victims::kProtected)) return;
  }
}

// Calls `visit_page(shard, slot)` with the lock held, for up to `pages` that may hold items. If that returns
// false, the step ends, and the next begins with the same page.
template <typename VisitPage>
bool FlashMoves::step(Cursor& cursor, Seconds now, size_t pages, const VisitPage& visit_page) {
  constexpr Slot kMostSkipped = 1024;
  Shard& shard = store_.shard_at(cursor.shard);
  const ShardGuard guard(shard, now);
  const Slabs& slabs = shard.items().slabs();
  for (const Slot stop = std::min(slabs.end_slot(), cursor.slot + kMostSkipped);
       cursor.slot < stop && pages != 0; ++cursor.slot) {
    if (!holds_items(slabs.page(cursor.slot))) continue;
    if (!visit_page(shard, cursor.slot)) return true;
    --pages;
  }
  if (cursor.slot >= slabs.end_slot()) cursor = {.shard = cursor.shard + 1};
  return cursor.shard < store_.shard_count();
}

bool FlashMoves::move_idle(Cursor& cursor, Seconds now, Seconds least_idle, Sink& sink) {
  Shard& locked = store_.shard_at(cursor.shard);
  Large large;
  const bool more = step(cursor, now, 1, [&](Shard& shard, Slot slot) {
    shard.assert_locked();
    for (const Ref ref : live_items_on(shard, slot)) {
      const Item& item = shard.items().item(ref);
      if (item.pinned() || !movable_in(shard).admits(item) ||
          shard.now() - item.last_access(shard.now()) < least_idle) {
        continue;
      }
      const Moved moved = move(shard, ref, sink, large);
      if (moved != Moved::kYes) return moved == Moved::kNoStub;
    }
    return true;
  });
  if (large) move_large(locked, large, sink);
  return more;
}

bool FlashMoves::visit_stubs(Cursor& cursor, Seconds now, const std::function<void(const Item&)>& visit) {
  const auto keep = [&](const Item& stub) {
    visit(stub);
    return false;
  };
  return evict_stubs(cursor, now, keep, {});
}

bool FlashMoves::evict_stubs(Cursor& cursor, Seconds now, const std::function<bool(const Item&)>& condition,
                             const std::function<void(const Item&, uint64_t hash)>& before_eviction) {
  return step(cursor, now, kStubPagesPerStep, [&](Shard& shard, Slot slot) {
    shard.assert_locked();
    ItemTable& items = shard.items();
    if (chunk_size(items.slabs().page(slot).size_class) > kLargestStubChunk) return true;
    Allocator& allocator = shard.allocator();
    FlashAccounts& accounts = shard.accounting().flash();
    const Expiry& expiry = shard.expiry();
    items.slabs().for_each_chunk(slot, [&](Ref ref) {
      const Item& item = items.item(ref);
      if (!item.on_flash() || expiry.is_dead(ref) || !condition(item)) return;
      const uint64_t hash = items.hash_of(ref);
      before_eviction(item, hash);
      accounts.count_eviction_with_region(item);
      allocator.remove_victim({hash, ref});
    });
    return true;
  });
}

std::function<bool(std::string_view key)> FlashMoves::reserved_keys() const {
  const std::shared_ptr<const FamilyTable> table = store_.families_.table();
  if (!table || !table->has_reserves()) return {};
  return [table](std::string_view key) { return table->is_within_reserve_with_flash(table->family_of(key)); };
}

bool FlashMoves::relocate(const Key& key, FlashLocation location, std::optional<FlashLocation> to,
                          Seconds now) {
  Shard& shard = store_.shard_of(key.hash);
  const ShardGuard guard(shard, now);
  Miss ignored{};
  const Ref ref = shard.expiry().find_live(key, ignored);
  if (ref == kNoRef) return false;
  Item& item = shard.items().item(ref);
  if (!item.on_flash() || item.flash_location() != location) return false;
  if (to) item.set_flash_location(*to);
  return true;
}

}  // namespace ringcache::store
