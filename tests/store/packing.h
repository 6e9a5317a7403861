#pragma once

#include <list>
#include <random>

#include "codec/encoder.h"
#include "codec/texts.h"
#include "store/cache.h"
#include "store/packing/moves.h"
#include "store/packing/unpacker.h"

namespace ringcache::store {

// Reads values in either form, for one thread. A damaged one comes back as a text that says so.
class AnyFormReader {
 public:
  explicit AnyFormReader(Store& store) : store_(store), unpacker_(store.packing()) {}

  std::string value_of(const ItemView& item) {
    return item->packed ? std::string(unpacker_.unpack(item).value_or(kDamaged)) : store::value_of(item);
  }
  // Reads as a worker does, without the lock, and calls `before_unpacking` once the read is confirmed. Empty
  // unless that finds a packed item.
  std::optional<std::string> read_packed(
      std::string_view key, Seconds now, const std::function<void()>& before_unpacking = [] {}) {
    Unpacker::Copy copy(unpacker_);
    const auto take = [&](const OptimisticRead& read) { copy.end_at(read.put_pieces(copy.room())); };
    if (store_.read_packed(store_.key(key), now, take) != ReadResult::kHit) return std::nullopt;
    before_unpacking();
    return std::string(copy.unpack().value_or(kDamaged));
  }

 private:
  static constexpr std::string_view kDamaged = "a damaged value";

  Store& store_;
  Unpacker unpacker_;
};

// Packs, unpacks and repacks items at random, and replaces dictionaries far more often than a server would.
// A swap is prepared in one call and made in another, so that anything may come between. For one thread.
class RandomPacker {
 public:
  struct Counts {
    size_t packed = 0;
    size_t repacked = 0;
    size_t unpacked = 0;
    size_t not_swapped = 0;
    size_t dictionaries_freed = 0;
  };

  RandomPacker(Store& store, uint64_t seed) : store_(store), moves_(store), reader_(store), random_(seed) {}

  const Counts& counts() const { return counts_; }

  // Takes the plain items of some page, and those of some dictionary.
  void prepare_packing(Seconds now) {
    if (!encoding_ || era_ != moves_.era(now)) change_dictionary(now);
    if (!encoding_) return;
    PackingMoves::Place place{.shard = random_() % store_.shard_count()};
    place.slot = static_cast<Slot>(random_() % moves_.end_slot(place.shard));
    const auto retiring = static_cast<codec::DictionaryNumber>(random_() % codec::kMostDictionaries);
    size_t taken = 0;
    moves_.offer_page(place, now, true, [&](const PackingMoves::Offer& offer) {
      if (offer.item->packed && offer.item->tag().dictionary != retiring) return PackingMoves::Answer::kNext;
      if (PackingMoves::is_packable(*offer.item)) prepare(offer.item, encoding_, era_);
      return ++taken < 16 ? PackingMoves::Answer::kNext : PackingMoves::Answer::kStop;
    });
  }
  void prepare_unpacking(std::string_view key, Seconds now) {
    const uint32_t era = moves_.era(now);
    moves_.find_packed(store_.key(key).hash, now, [&](const ItemView& item) { prepare(item, nullptr, era); });
  }
  void swap_all(Seconds now) {
    for (; !prepared_.empty(); prepared_.pop_front()) {
      const Prepared& each = prepared_.front();
      std::string_view bytes = each.plain;
      if (each.encoding) bytes = encoder_.pack(each.plain, *each.encoding);
      if (each.encoding && !bytes.empty()) bytes = encoder_.pad(bytes, padding_for_packed(bytes.size()));
      const PackingMoves::Swap swap{each.key, each.old_bytes, each.was_packed, bytes,
                                    each.encoding != nullptr};
      const PackingMoves::Swapped swapped = moves_.swap({&swap, 1}, each.era, now);
      (each.was_packed ? counts_.repacked : counts_.packed) += swapped.packed;
      counts_.unpacked += swapped.unpacked;
      counts_.not_swapped += !bytes.empty() && swapped.packed + swapped.unpacked == 0 ? 1 : 0;
    }
  }

  // Frees the dictionaries that no item names, and goes on with a new one if there is a number for it.
  void change_dictionary(Seconds now) {
    swap_all(now);
    encoding_ = nullptr;
    codec::Dictionaries& dictionaries = store_.packing().dictionaries();
    const auto bytes = moves_.bytes_by_dictionary();
    for (const auto& each : dictionaries.list())
      counts_.dictionaries_freed += bytes[each.number] == 0 && dictionaries.remove(each.number) ? 1 : 0;
    if (dictionaries.list().size() == codec::kMostDictionaries) return;
    era_ = moves_.era(now);
    const std::string trained = codec::dictionary_for(0, random_());
    if (const auto number = dictionaries.add(codec::Dictionary::make(trained, era_)))
      encoding_ = std::make_shared<const codec::Encoding>(trained, *number);
  }

 private:
  struct Prepared {
    std::string key;
    std::string old_bytes;
    bool was_packed;
    std::string plain;
    std::shared_ptr<const codec::Encoding> encoding;  // null to make it plain
    uint32_t era;
  };

  void prepare(const ItemView& item, const std::shared_ptr<const codec::Encoding>& encoding, uint32_t era) {
    prepared_.push_back(
        {std::string(item->key()), value_of(item), item->packed != 0, reader_.value_of(item), encoding, era});
  }

  Store& store_;
  PackingMoves moves_;
  AnyFormReader reader_;
  std::mt19937_64 random_;
  codec::Encoder encoder_;
  std::shared_ptr<const codec::Encoding> encoding_;
  uint32_t era_ = 0;
  std::list<Prepared> prepared_;
  Counts counts_;
};

}  // namespace ringcache::store
