#include "store/entry.h"

#include <array>

namespace ringcache::store {

void Entry::invalidate(uint64_t cas) {
  shard_.assert_locked();
  item_->stale = true;
  item_->token_sent = false;
  item_->cas = shard_.writer().new_cas(cas);
}

void Entry::restore_access(Seconds last_access, bool fetched) {
  item_->set_last_access(last_access, now());
  item_->fetched = fetched;
}

void Entry::remove(Removal why) {
  shard_.assert_locked();
  shard_.shared().report_removal(*item_, key_.hash, why, now());
  shard_.policy().note_delete(key_.hash);
  shard_.items().remove_unwanted(existing(), key_.hash);
  point_at(kNoRef);
}

// Stores the pieces that `for_each_piece(visit)` yields, which must stay in place while room is made.
template <typename ForEachPiece>
Allocation Entry::put_pieces(const Attributes& attributes, size_t size, const ForEachPiece& for_each_piece) {
  PartialItem partial;
  ItemWriter& writer = shard_.writer();
  Shortage shortage = writer.begin(partial, key_.text, attributes.flags, size);
  if (shortage != Shortage::kNone) return {kNoRef, shortage};
  for_each_piece([&](std::string_view piece) {
    if (shortage == Shortage::kNone) shortage = writer.fill(partial, piece);
  });
  const Allocation stored =
      shortage == Shortage::kNone ? writer.finish(partial, key_, attributes) : Allocation{kNoRef, shortage};
  if (stored.ref == kNoRef) writer.abandon(partial);
  return stored;
}

Status Entry::end_put(Allocation stored, size_t size, const Value& value) {
  if (stored.ref == kNoRef) [[unlikely]]
    return explain_failure(stored.shortage, size, value);
  point_at(stored.ref);
  return Status::kOk;
}

[[gnu::noinline]] Status Entry::explain_failure(Shortage shortage, size_t size, const Value& value) {
  Miss ignored{};
  point_at(shard_.expiry().find_live(key_, ignored));
  return shard_.allocator().explain_shortage(shortage, sizeof(Item) + key_.text.size() + size,
                                             value.upload != nullptr ? value.size() : 0);
}

Status Entry::put(const Attributes& attributes, const Value& value) {
  shard_.assert_locked();
  const size_t size = value.size();
  if (!fits(size, attributes.flags)) return Status::kTooLarge;
  const Shape shape(key_.text.size(), size, attributes.flags != 0);
  if (shape.chained) return put_chained(attributes, value);
  assert(value.upload == nullptr);
  if (!fits_in_place(shape) || attributes.packed) [[unlikely]]
    return end_put(shard_.writer().put(key_, ref_, shape, attributes, value.bytes), size, value);
  shard_.writer().overwrite(ref_, *item_, key_, shape, attributes, value.bytes);
  return Status::kOk;
}

[[gnu::noinline]] Status Entry::put_chained(const Attributes& attributes, const Value& value) {
  const size_t size = value.size();
  return end_put(value.upload != nullptr
                     ? shard_.writer().finish(value.upload->partial(), key_, attributes)
                     : put_pieces(attributes, size, [&](const auto& visit) { visit(value.bytes); }),
                 size, value);
}

Status Entry::put_stub(const Attributes& attributes, FlashLocation location, uint32_t value_size) {
  shard_.assert_locked();
  if (!fits(value_size, attributes.flags)) return Status::kTooLarge;
  return end_put(shard_.writer().put_stub(key_, attributes, location, value_size), 0, {});
}

Status Entry::put_packed(Attributes attributes, std::string_view packed) {
  assert(is_storable_packed(packed));
  if (!fits(codec::Tag::read(packed.data()).plain_size, attributes.flags)) return Status::kTooLarge;
  shard_.shared().packing.note_packed();
  attributes.packed = true;
  return put(attributes, {.bytes = packed});
}

bool Entry::is_storable_packed(std::string_view packed) const {
  return codec::has_sound_tag(packed) && padding_for_packed(packed.size()) == 0 &&
         shard_.shared().packing.dictionaries().find(codec::Tag::read(packed.data()).dictionary) != nullptr;
}

Status Entry::bring_back(std::string_view value) {
  assert((item_->on_flash() || item_->packed) && value.size() == item_->value_size());
  Attributes attributes = item_->attributes();
  attributes.is_update = true;
  const Seconds last_access = item_->last_access(now());
  const bool fetched = item_->fetched;
  const Status status = put(attributes, {.bytes = value});
  if (status == Status::kOk) restore_access(last_access, fetched);
  return status;
}

Status Entry::extend(const Attributes& attributes, const Value& value, End end) {
  shard_.assert_locked();
  assert(!item_->on_flash() && !item_->packed);
  const size_t size = item_->value_size() + value.size();
  if (!fits(size, attributes.flags)) return Status::kTooLarge;

  if (!Shape(key_.text.size(), size, attributes.flags != 0).chained) {
    std::array<char, kLargestItemChunk> joined;
    const std::string_view old = item_->inline_value();
    ringcache::put(ringcache::put(joined.data(), end == End::kFront ? value.bytes : old),
                   end == End::kFront ? old : value.bytes);
    return put(attributes, {.bytes = {joined.data(), size}});
  }

  // The old value and the joined one are both in memory for a moment. If they cannot fit together, the store
  // is refused before anything is evicted for it.
  const size_t side_by_side = size + item_->value_size() + (value.upload != nullptr ? value.size() : 0);
  if (side_by_side > shard_.shared().pool.limit() * kPageSize / 10 * 9) return Status::kNoMemory;

  // Making room could evict or move the old value: a chained one is pinned, and a small one copied.
  const Ref pinned = item_->chained ? ref_ : kNoRef;
  std::array<char, kLargestItemChunk> copy;
  std::string_view copied;
  if (pinned != kNoRef) {
    shard_.pins().pin(pinned);
  } else {
    copied = {copy.data(), ringcache::put(copy.data(), item_->inline_value())};
  }
  const Ref uploaded = value.upload != nullptr ? value.upload->partial().item : kNoRef;
  const ItemTable& items = shard_.items();
  const Allocation stored = put_pieces(attributes, size, [&](const auto& visit) {
    const auto visit_part = [&](Ref chained, std::string_view plain) {
      chained != kNoRef ? items.view(chained).for_each_piece(visit) : visit(plain);
    };
    if (end == End::kFront) visit_part(uploaded, value.bytes);
    visit_part(pinned, copied);
    if (end == End::kBack) visit_part(uploaded, value.bytes);
  });
  if (pinned != kNoRef) shard_.pins().unpin(pinned);
  return end_put(stored, size, value);
}

}  // namespace ringcache::store
