#pragma once

#include <functional>

#include "store/packing/accounts.h"
#include "store/store.h"

namespace ringcache::store {

// The one way in which compression works on the store: it looks at items, copies their values out, and swaps
// another form of the same value in. Each call holds one shard's lock for a few microseconds, so all packing
// happens between calls. Thread-safe.
class PackingMoves {
 public:
  // An item that is live and has its value in memory.
  struct Offer {
    ItemView item;
    // The time since the item's last use, in thirtieths of a cache-full written.
    unsigned age;
    bool was_used;  // since it was stored, or often before that
    bool was_used_twice;
  };
  enum class Answer : uint8_t {
    kNext,
    kStaysPlain,  // The item is marked `stays_plain`, until it is next written.
    kStop,        // The offers end, and the next call begins with this item.
  };
  using Visit = std::function<Answer(const Offer&)>;

  // A place in one shard's memory.
  struct Place {
    size_t shard = 0;
    Slot slot = 1;
    size_t offset = 0;
  };

  // Another form of an item's value. It takes effect only if the item still has exactly the old form.
  struct Swap {
    std::string_view key;
    std::string_view old_bytes;
    bool was_packed = false;
    // If the new bytes are empty, the item keeps its value and is marked `stays_plain`.
    std::string_view new_bytes;
    bool is_packed = false;
  };
  struct Swapped {
    size_t packed = 0;  // values
    size_t unpacked = 0;
    size_t were_packed = 0;  // of those two counts, the values that were packed before
    int64_t bytes_saved = 0;
  };

  // Whether a value could ever be packed. Counters are not, so arithmetic never has to unpack.
  static bool is_packable(const Item& item);

  explicit PackingMoves(Store& store) : store_(store) {}

  // The bytes that clients and imports have stored since the start. It lags a little, and counts an overwrite
  // only in part.
  uint64_t bytes_stored() const { return store_.shared_.eviction_model.bytes_stored(); }
  // Whether reads miss keys that have been evicted.
  bool keys_come_back() const { return store_.shared_.eviction_model.keys_come_back(); }
  // Whether an upgrade's items are still arriving. They may name any of the dictionaries.
  bool items_are_arriving() const { return store_.shared_.pool.has_ceiling(); }
  // An era is the time between two flushes. This returns the present one's number, which is
  // Store::flushes_done, but it waits for a flush that has yet to reach some shards.
  uint32_t era(Seconds now) const;
  // Returns a test for the keys whose family is about to evict for its limit. The function is empty if there
  // is no such family.
  std::function<bool(std::string_view key)> keys_short_of_room() const;
  // One past the highest slot that the shard has used.
  Slot end_slot(size_t shard) const;
  PackingAccounts::BytesByDictionary bytes_by_dictionary() const;

  // Offers the items that begin on the rest of a page, and moves `place` past those that are dealt with. It
  // leaves out packed items unless `with_packed` is set. Returns false if the page has no items.
  bool offer_page(Place& place, Seconds now, bool with_packed, const Visit& visit) const;
  // Visits the live items in memory that lie in one KiB, at a place which `random` picks. So each item's
  // chance to be met is in proportion to its size.
  void draw(uint64_t random, Seconds now, const std::function<void(const ItemView&)>& visit) const;
  // Visits the live packed item whose key has this hash, if there is one.
  void find_packed(uint64_t hash, Seconds now, const std::function<void(const ItemView&)>& visit) const;

  // Gives items their new forms. All the keys must belong to one shard. Nothing is swapped if the store has
  // been flushed since `era`. The items keep their CAS numbers, times and eviction state. Making room for the
  // new forms may evict other items. Set `is_awaited` if somebody is waiting for the room so that nothing is
  // evicted: the swap then borrows a few pages beyond the limit instead.
  Swapped swap(std::span<const Swap> swaps, uint32_t era, Seconds now, bool is_awaited = false) const;

 private:
  Store& store_;
};

}  // namespace ringcache::store
