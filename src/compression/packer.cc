#include "compression/packer.h"

namespace ringcache::compression {
namespace {

// These two ages are in thirtieths of a cache-full written since the item's last use.
constexpr unsigned kOldestHotItem = 1;
constexpr unsigned kOldestItemInRegularUse = 15;
// Hot values may stay plain in one part in this many of the memory.
constexpr size_t kHotSharesPerCache = 10;
// Hot values lie together on the pages of their sizes, so the allowance for them can be saved up, to one part
// in this many of the memory.
constexpr size_t kMostAllowancesPerCache = 32;

// A packed value becomes plain if its family has opted out. It is packed anew if its dictionary is to go, but
// only while there is another, since it would otherwise grow and evict other items.
bool needs_new_form(const Packer::Task& task, const store::ItemView& packed) {
  const codec::DictionaryNumber number = packed->tag().dictionary;
  const Choice& choice = task.choice;
  return (choice.encoding && (number == choice.retiring || choice.withdrawn[number])) ||
         !task.rules.admit(packed);
}

}  // namespace

// The buffer holds three copies of a value that is packed anew: the old packed form, the plain one and the
// new one.
Packer::Packer(store::Store& store, const HotValues& hot, Savings* savings, size_t number, size_t count)
    : store_(store),
      moves_(store),
      hot_(hot),
      savings_(savings),
      packers_(count),
      sweep_(moves_, store.shard_count(), number, count),
      unpacker_(store.packing()),
      memory_(3 * (kBytesPerSlice + codec::kLargestValue) + kValuesPerSlice * UINT8_MAX) {}

void Packer::start_lap_over_all() {
  sweep_.start_lap();
  tries_all_ = true;
}

void Packer::begin_slice() {
  end_ = memory_.data();
  count_ = 0;
  plain_bytes_ = 0;
}

std::string_view Packer::keep(std::string_view bytes) {
  char* const start = std::exchange(end_, put(end_, bytes));
  return {start, end_};
}

Packer::Moves::Swap& Packer::copy_out(const store::ItemView& item) {
  const std::string_view key = keep(item->key());
  char* const start = std::exchange(end_, item.put_pieces(end_));
  return swaps_[count_++] = {.key = key, .old_bytes = {start, end_}, .was_packed = item->packed != 0};
}

// Whether an item is read so often that it should stay plain. Its own marks cannot tell two reads from two
// thousand. So when more items seem hot than may stay plain, some are packed. HotValues then finds those that
// really are read often, and they are preferred from then on.
bool Packer::spares(const Task& task, const Moves::Offer& offer) {
  if (!offer.was_used_twice || offer.age > (task.is_urgent ? kOldestHotItem : kOldestItemInRegularUse))
    return false;
  if (!task.is_urgent) return true;
  const size_t size = offer.item->total_size();
  const size_t kept_for_known = store_.memory_limit() / kMostAllowancesPerCache / packers_ / 2;
  if (hot_allowance_ < size ||
      (hot_allowance_ < size + kept_for_known && !hot_.is_known(store_.key(offer.item->key()).hash))) {
    return false;
  }
  hot_allowance_ -= size;
  return true;
}

Packer::Moves::Answer Packer::consider(const Task& task, const Moves::Offer& offer) {
  using enum Moves::Answer;
  const store::ItemView& item = offer.item;
  if (item->packed) {
    if (!needs_new_form(task, item)) return kNext;
  } else if (!task.packs_plain || (item->stays_plain && !tries_all_) ||
             !store::PackingState::has_packable_size(item->value_size()) ||
             (offer.age >= task.age_limit && !offer.was_used) ||
             (task.only_keys && !task.only_keys(item->key()))) {
    return kNext;
  }
  if (count_ == kValuesPerSlice || plain_bytes_ >= kBytesPerSlice) return kStop;
  std::string_view plain;
  if (item->packed) {
    // A damaged value is left for its next read to remove.
    const std::optional<std::string_view> value = unpacker_.unpack(item);
    if (!value) return kNext;
    plain = keep(*value);
  } else if (!task.rules.admit(item)) {
    if (savings_ != nullptr) savings_->note(item->value_size(), 0);
    return kStaysPlain;
  } else if (spares(task, offer)) {
    return kNext;
  }
  const Moves::Swap& swap = copy_out(item);
  copied_[count_ - 1] = {item->packed ? plain : swap.old_bytes, item->has_flags != 0,
                         !item->packed || task.rules.admit(item)};
  plain_bytes_ += item->value_size();
  return kNext;
}

// A value is packed only if its item then takes a thirty-second less, since each read will cost more.
void Packer::pack(const Task& task, Moves::Swap& swap, const Copied& copied) {
  const auto& [plain, has_flags, may_be_packed] = copied;
  std::string_view packed = may_be_packed ? encoder_.pack(plain, *task.choice.encoding) : "";
  if (const size_t padding = packed.empty() ? 0 : store::padding_for_packed(packed.size()))
    packed = encoder_.pad(packed, padding);
  const size_t before = store::Shape(swap.key.size(), plain.size(), has_flags).chunk_bytes;
  const size_t after = store::Shape(swap.key.size(), packed.size(), has_flags).chunk_bytes;
  swap.is_packed = !packed.empty() && after + before / 32 < before;
  if (swap.is_packed) {
    swap.new_bytes = keep(packed);
  } else if (swap.was_packed) {
    swap.new_bytes = plain;
  }
  if (savings_ != nullptr && !swap.was_packed)
    savings_->note(plain.size(), swap.is_packed ? Savings::part_saved(plain.size(), packed.size()) : 0);
}

size_t Packer::pack_some(const Task& task) {
  begin_slice();
  tries_all_ = tries_all_ && sweep_.is_in_lap();
  const bool is_new_page = place_.offset == store::kPageSize;
  if (is_new_page) {
    place_ = sweep_.next_page();
    hot_allowance_ = std::min(hot_allowance_ + store::kPageSize / kHotSharesPerCache,
                              store_.memory_limit() / kMostAllowancesPerCache / packers_);
  }
  const bool has_items =
      moves_.offer_page(place_, task.now, task.choice.retiring || task.choice.withdrawn.any(),
                        [this, &task](const Moves::Offer& offer) { return consider(task, offer); });
  if (is_new_page) sweep_.note_page(has_items);

  for (size_t i = 0; i < count_; ++i) pack(task, swaps_[i], copied_[i]);
  const Moves::Swapped swapped =
      moves_.swap(std::span(swaps_).first(count_), task.choice.era, task.now, task.is_awaited);
  values_packed_ += swapped.packed;
  if (swapped.bytes_saved > 0) sweep_.note_saved(swapped.bytes_saved);
  // Compaction can move an item onto a page that the lap has passed. So while dictionaries are withdrawn, the
  // laps go on until one has changed no packed value.
  needs_another_lap_ = needs_another_lap_ || (swapped.were_packed != 0 && task.choice.withdrawn.any());
  if (!sweep_.is_in_lap() && std::exchange(needs_another_lap_, false)) sweep_.start_lap();
  return plain_bytes_;
}

void Packer::unpack(uint64_t hash, Seconds now,
                    const std::function<bool(std::string_view, size_t)>& has_room) {
  begin_slice();
  const uint32_t era = store_.flushes_done(now);
  store::Unpacker::Copy copy(unpacker_);
  moves_.find_packed(hash, now, [&](const store::ItemView& item) {
    if (has_room(item->key(), item->value_size() - item->stored_size()))
      copy.end_at(put(copy.room(), copy_out(item).old_bytes));
  });
  const std::optional<std::string_view> plain = count_ != 0 ? copy.unpack() : std::nullopt;
  if (!plain) return;
  swaps_[0].new_bytes = *plain;
  values_unpacked_ += moves_.swap(std::span(swaps_).first(1), era, now).unpacked;
}

}  // namespace ringcache::compression
