#include "store/item_writer.h"

#include <cassert>
#include <cstring>

namespace ringcache::store {
namespace {

constexpr uint64_t kCasLease = 4096;

ItemBits with_layout(ItemBits header, const Shape& shape, std::string_view key, uint32_t flags) {
  assert(!key.empty() && key.size() <= UINT8_MAX);
  header.key_size = key.size();
  header.inline_size = shape.inline_size;
  header.chained = shape.chained;
  header.has_flags = flags != 0;
  return header;
}

// Returns where the value begins.
char* write_flags_and_key(Item& item, const Shape& shape, std::string_view key, uint32_t flags) {
  if (flags != 0) std::memcpy(item.behind(Item::header_size(shape.chained, false)), &flags, sizeof flags);
  return put(item.behind(Item::header_size(shape.chained, flags != 0)), key);
}

}  // namespace

uint64_t ItemWriter::new_cas(uint64_t wanted) {
  if (!shared_.options.cas) return 0;
  if (wanted != 0) return wanted;
  if (next_cas_ == cas_lease_end_) {
    next_cas_ = shared_.next_cas.fetch_add(kCasLease, std::memory_order_relaxed);
    cas_lease_end_ = next_cas_ + kCasLease;
  }
  return next_cas_++;
}

// Sets the marks, the times and the CAS number of an item whose sizes are already in place.
[[gnu::always_inline]] inline void ItemWriter::describe(Ref ref, Item& item, const Attributes& attributes) {
  if (!attributes.is_update) ++items_stored_;
  item.renew(attributes, expiry_.now());
  item.cas = new_cas(attributes.cas);
  if (item.expiry != attributes.expiry) expiry_.set(ref, attributes.expiry);
}

void ItemWriter::overwrite(Ref ref, Item& item, const Key& key, const Shape& shape,
                           const Attributes& attributes, std::string_view value) {
  assert(!shape.chained && shape.inline_size == value.size() && items_.find(key) == ref);
  const ItemBits before = item;
  const size_t size_before = before.head_size();
  const bool keeps_layout = size_before == shape.used_bytes && before.inline_size == value.size();
  const bool accounts_anew = accounting_.is_detailed();
  if (accounts_anew) [[unlikely]] {
    accounting_.subtract(item, key.hash);
  } else if (!keeps_layout) {
    accounting_.resize(before, shape);
  }
  if (!keeps_layout) item.bits() = with_layout(before, shape, key.text, attributes.flags);
  describe(ref, item, attributes);
  ringcache::put(write_flags_and_key(item, shape, key.text, attributes.flags), value);
  if (accounts_anew) [[unlikely]]
    accounting_.add(item, key.hash, items_.slabs().page_of(ref));
  if (size_before != shape.used_bytes || !policy_.is_newly_written(before))
    policy_.note_overwrite(item, eviction::Policy::Former(before), key.hash, expiry_.now());
}

[[gnu::noinline, gnu::flatten]] Allocation ItemWriter::put(const Key& key, Ref old, Shape shape,
                                                           const Attributes& attributes,
                                                           std::string_view value) {
  assert(!shape.chained && shape.inline_size == value.size() && items_.find(key) == old);
  ItemBits header{};
  header.fetched = old != kNoRef && items_.item(old).fetched;
  // Making room may evict `old`, so the index must be ready for a new key either way.
  const auto [ref, shortage] = allocate_for_key(key, shape);
  if (ref == kNoRef) return {kNoRef, shortage};
  Item& item = items_.item(ref);
  item.bits() = with_layout(header, shape, key.text, attributes.flags);
  item.expiry = kNever;
  ringcache::put(write_flags_and_key(item, shape, key.text, attributes.flags), value);
  describe(ref, item, attributes);
  items_.link(ref, key.hash, old != kNoRef ? items_.find(key) : kNoRef, attributes.restored, expiry_.now());
  return {ref};
}

Allocation ItemWriter::put_stub(const Key& key, const Attributes& attributes, FlashLocation location,
                                uint32_t value_size) {
  const Shape shape = Shape::of_stub(key.text.size(), attributes.flags != 0);
  const auto [ref, shortage] = allocate_for_key(key, shape);
  if (ref == kNoRef) return {kNoRef, shortage};
  Item& stub = items_.item(ref) = {with_layout({}, shape, key.text, attributes.flags), kNever};
  write_flags_and_key(stub, shape, key.text, attributes.flags);
  stub.chain() = {.value_size = value_size, .on_flash = true};
  stub.set_flash_location(location);
  describe(ref, stub, attributes);
  items_.link(ref, key.hash, items_.find(key), attributes.restored, expiry_.now());
  return {ref};
}

bool ItemWriter::reform(const Key& key, Ref ref, std::string_view bytes, bool is_packed) {
  const uint32_t flags = items_.item(ref).flags();
  const Shape shape(key.text.size(), bytes.size(), flags != 0);
  assert(!is_packed || (codec::has_sound_tag(bytes) && shape.inline_size >= codec::Tag::kSize));
  if (is_packed) shared_.packing.note_packed();
  PartialItem partial;
  Ref made = kNoRef;
  if (!shape.chained) {
    made = allocator_.allocate(shape.head_class).ref;
  } else if (begin(partial, key.text, flags, bytes.size()) == Shortage::kNone &&
             fill(partial, bytes) == Shortage::kNone) {
    made = partial.item;
  }
  ref = made != kNoRef ? items_.find(key) : kNoRef;
  if (ref != kNoRef) {
    const Item& old = items_.item(ref);
    Item& item = items_.item(made) = {with_layout(old, shape, key.text, flags), old.expiry, old.cas};
    item.packed = is_packed;
    item.stays_plain = false;
    if (!shape.chained) ringcache::put(write_flags_and_key(item, shape, key.text, flags), bytes);
    items_.replace_form(ref, made, key.hash);
    expiry_.schedule(made);
  } else if (made != kNoRef && !shape.chained) {
    items_.slabs().free(made);
  }
  // This frees a chained item unless it has been linked.
  if (partial.item != kNoRef) pins_.unpin_partial(partial.item);
  return ref != kNoRef;
}

Shortage ItemWriter::begin(PartialItem& partial, std::string_view key, uint32_t flags, size_t value_size) {
  const Shape shape(key.size(), value_size, flags != 0);
  assert(shape.chained && partial.item == kNoRef);
  const auto [ref, shortage] = allocator_.allocate(shape.head_class);
  if (ref == kNoRef) return shortage;
  Item& head = items_.item(ref) = {with_layout({}, shape, key, flags), kNever};
  write_flags_and_key(head, shape, key, flags);
  head.chain() = {.value_size = static_cast<uint32_t>(value_size)};
  pins_.pin_partial(ref);
  partial = {.item = ref,
             .missing = static_cast<uint32_t>(value_size),
             .filling = ref,
             .room = shape.inline_size,
             .cursor = head.inline_bytes(),
             .last = ref,
             .unallocated = static_cast<uint32_t>(value_size) - shape.inline_size};
  return Shortage::kNone;
}

Ref& ItemWriter::link_after(const PartialItem& partial, Ref chunk) const {
  return chunk == partial.item ? items_.item(chunk).chain().first_block : next_block(items_.slabs(), chunk);
}

// Adds at least one block, and no more than `bytes` need. Whole pages come last in a chain, and those that
// the pool has free are taken together.
Shortage ItemWriter::add_blocks(PartialItem& partial, size_t bytes) {
  assert(bytes != 0 && bytes <= partial.unallocated);
  Slabs& slabs = items_.slabs();
  const size_t tier = block_tier(partial.unallocated);
  std::array<Ref, PagePool::kLargestBatch> room;
  std::span<Ref> blocks;
  if (tier == 0 && bytes > block_payload(0)) {
    const size_t wanted = (bytes + block_payload(0) - 1) / block_payload(0);
    blocks = slabs.allocate_pages(std::span(room).first(std::min(wanted, room.size())));
  }
  if (blocks.empty()) {
    const Allocation block = allocator_.allocate(block_class(tier));
    if (block.ref == kNoRef) return block.shortage;
    room[0] = block.ref;
    blocks = std::span(room).first(1);
  }
  for (const Ref ref : blocks) {
    pins_.pin_block(ref);
    owner_of(slabs, ref) = partial.item;
    next_block(slabs, ref) = kNoRef;
    link_after(partial, std::exchange(partial.last, ref)) = ref;
    partial.unallocated -= block_payload(tier);
  }
  return Shortage::kNone;
}

void ItemWriter::enter_next_block(PartialItem& partial) const {
  assert(partial.room == 0 && partial.filling != partial.last);
  partial.filling = link_after(partial, partial.filling);
  partial.room = block_payload(block_tier(partial.missing));
  partial.cursor = items_.slabs().at<Block>(partial.filling).bytes();
}

void ItemWriter::advance(PartialItem& partial, size_t bytes) const {
  assert(bytes <= partial.missing - partial.unallocated);
  while (bytes != 0) {
    if (partial.room == 0) enter_next_block(partial);
    const size_t size = std::min<size_t>(partial.room, bytes);
    partial.cursor += size;
    partial.room -= size;
    partial.missing -= size;
    bytes -= size;
  }
}

Shortage ItemWriter::fill(PartialItem& partial, std::string_view& bytes) {
  assert(bytes.size() <= partial.missing);
  while (!bytes.empty()) {
    if (partial.room == 0) {
      if (partial.filling == partial.last) {
        const Shortage shortage = add_blocks(partial, partial.unallocated);
        if (shortage != Shortage::kNone) return shortage;
      }
      enter_next_block(partial);
    }
    const std::string_view part = bytes.substr(0, partial.room);
    ringcache::put(partial.cursor, part);
    advance(partial, part.size());
    bytes.remove_prefix(part.size());
  }
  return Shortage::kNone;
}

ItemWriter::Room ItemWriter::reserve(PartialItem& partial, size_t bytes, std::span<iovec> pieces) {
  assert(bytes <= partial.missing);
  const auto allocated = [&] { return partial.missing - partial.unallocated; };
  Shortage shortage = Shortage::kNone;
  while (allocated() < bytes && shortage == Shortage::kNone)
    shortage = add_blocks(partial, bytes - allocated());
  size_t count = 0;
  for (PartialItem ahead = partial; ahead.missing != ahead.unallocated && count < pieces.size();) {
    if (ahead.room == 0) enter_next_block(ahead);
    pieces[count++] = {ahead.cursor, ahead.room};
    advance(ahead, ahead.room);
  }
  return {pieces.first(count), shortage};
}

Allocation ItemWriter::finish(PartialItem& partial, const Key& key, const Attributes& attributes) {
  assert(partial.item != kNoRef && partial.missing == 0);
  const Shortage shortage = make_room_for_key(key, Shape(items_.item(partial.item)));
  if (shortage != Shortage::kNone) return {kNoRef, shortage};
  // A flush that came while the value was arriving has retired the page of its head, but is not meant for it.
  if (items_.slabs().is_retired(Slabs::slot_of(partial.item))) [[unlikely]] {
    const Allocation head = allocator_.allocate(items_.slabs().page_of(partial.item).size_class);
    if (head.ref == kNoRef) return head;
    items_.move_unlinked_head(std::exchange(partial.item, head.ref), head.ref);
  }
  const Ref ref = std::exchange(partial, {}).item;
  describe(ref, items_.item(ref), attributes);
  items_.link(ref, key.hash, items_.find(key), attributes.restored, expiry_.now());
  pins_.unpin_partial(ref);
  return {ref};
}

}  // namespace ringcache::store
