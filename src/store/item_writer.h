#pragma once

#include <sys/uio.h>

#include <span>

#include "store/families/limiter.h"

namespace ringcache::store {

// A chained item that is being filled. It is pinned and not linked until `finish` or `abandon`.
struct PartialItem {
  Ref item = kNoRef;
  uint32_t missing = 0;
  Ref filling = kNoRef;  // the chunk that is being filled: first the item's own, then each block in turn
  uint32_t room = 0;     // the bytes that are still empty in that chunk
  char* cursor = nullptr;
  Ref last = kNoRef;         // the last chunk that has been allocated
  uint32_t unallocated = 0;  // the bytes that still need blocks
};

// Makes one shard's items and gives them their CAS numbers.
//
// Invariants:
// - A call that finds no room leaves the key's old item as it was, unless the search for room evicted it.
// - No CAS number that the store picks is given out twice.
class ItemWriter {
 public:
  ItemWriter(ShardContext& shared, ItemTable& items, Allocator& allocator, FamilyLimiter& limiter,
             Expiry& expiry, Pins& pins, eviction::Policy& policy, Accounting& accounting)
      : shared_(shared),
        items_(items),
        allocator_(allocator),
        limiter_(limiter),
        expiry_(expiry),
        pins_(pins),
        policy_(policy),
        accounting_(accounting) {}

  uint64_t items_stored() const { return items_stored_; }
  // Returns the CAS number for a write: `wanted`, or the next number if that is 0. It is always 0 if CAS
  // numbers are turned off.
  uint64_t new_cas(uint64_t wanted);

  // Overwrites `item`, which is at `ref`, with a value that fits the same size class. It allocates nothing
  // and leaves the index alone.
  void overwrite(Ref ref, Item& item, const Key& key, const Shape& shape, const Attributes& attributes,
                 std::string_view value);
  // Stores a value that fits in one chunk in place of `old`, which may be kNoRef.
  Allocation put(const Key& key, Ref old, Shape shape, const Attributes& attributes, std::string_view value);
  // Stores a stub for a value that is on flash already, in place of any item that the key has.
  Allocation put_stub(const Key& key, const Attributes& attributes, FlashLocation location,
                      uint32_t value_size);

  // Gives the key's item, which is at `ref`, another form of the same value, and leaves all else about it
  // unchanged. Returns false if there is no room, or if making room has evicted the item.
  bool reform(const Key& key, Ref ref, std::string_view bytes, bool is_packed);

  // A chained value is stored by `begin`, any number of calls to `fill` or `reserve`, and then `finish` or
  // `abandon`. `fill` removes what it has stored from the front of `bytes`, also when it then runs out of
  // room.
  Shortage begin(PartialItem& partial, std::string_view key, uint32_t flags, size_t value_size);
  Shortage fill(PartialItem& partial, std::string_view& bytes);
  struct Room {
    std::span<iovec> pieces;
    Shortage shortage;  // why there is less room than was asked for
  };
  // These two are for a caller that copies the bytes without the lock. `reserve` allocates blocks for the
  // next `bytes` and lists as much of the empty room as `pieces` can hold. `advance` reports how much of that
  // room has been filled.
  Room reserve(PartialItem& partial, size_t bytes, std::span<iovec> pieces);
  void advance(PartialItem& partial, size_t bytes) const;
  // Stores a filled item under its key. If there is no room, `partial` stays intact for another try.
  Allocation finish(PartialItem& partial, const Key& key, const Attributes& attributes);
  void abandon(PartialItem& partial) { pins_.unpin_partial(std::exchange(partial, {}).item); }

 private:
  // Makes room for one more item within its family's limit and in the index.
  Shortage make_room_for_key(const Key& key, const Shape& shape) {
    if (accounting_.is_detailed() && !limiter_.make_room(key, shape.used_bytes))
      return Shortage::kWaitsForFlash;
    return allocator_.reserve_key();
  }
  // Does the same, and then allocates the item's first chunk.
  Allocation allocate_for_key(const Key& key, const Shape& shape) {
    const Shortage shortage = make_room_for_key(key, shape);
    return shortage == Shortage::kNone ? allocator_.allocate(shape.head_class) : Allocation{kNoRef, shortage};
  }
  Shortage add_blocks(PartialItem& partial, size_t bytes);
  Ref& link_after(const PartialItem& partial, Ref chunk) const;
  void enter_next_block(PartialItem& partial) const;
  void describe(Ref ref, Item& item, const Attributes& attributes);

  ShardContext& shared_;
  ItemTable& items_;
  Allocator& allocator_;
  FamilyLimiter& limiter_;
  Expiry& expiry_;
  Pins& pins_;
  eviction::Policy& policy_;
  Accounting& accounting_;

  uint64_t cas_lease_end_ = 0;
  uint64_t next_cas_ = 0;
  uint64_t items_stored_ = 0;
};

}  // namespace ringcache::store
