#pragma once

#include "store/shard.h"
#include "store/upload.h"

namespace ringcache::store {

// One key's place in the store, with or without an item. It holds the shard's lock, so all that is done
// through one Entry is atomic. Keep it briefly, and open one at a time.
class Entry {
 public:
  enum class End { kBack, kFront };

  Entry(Shard& shard, const Key& key, Seconds now, const Hint& hint = {})
      : guard_(shard), shard_(shard), key_(key) {
    shard_.assert_locked();
    effort_before_ = shard_.allocator().effort();
    shard_.advance_to(now);
    if (hint.moves == shard_.moves()) [[likely]] {
      assert(hint.shard == &shard && hint.address == shard_.items().slabs().address(hint.ref));
      ref_ = hint.ref;
      item_ = reinterpret_cast<Item*>(hint.address);
      if (same_bytes(item_->key(), key.text) && item_->expiry > shard_.now() &&
          !shard_.items().slabs().is_retired(Slabs::slot_of(ref_))) [[likely]]
        return;
    }
    point_at(shard_.expiry().find_live(key, miss_));
  }

  explicit operator bool() const { return item_ != nullptr; }
  // Why there was no item when the entry was opened.
  Miss miss() const { return miss_; }
  Seconds now() const { return shard_.now(); }

  // The work that making room has cost since this entry was opened, in the units of Allocator::effort.
  uint64_t effort() const {
    shard_.assert_locked();
    return shard_.allocator().effort() - effort_before_;
  }
  bool fits(size_t value_size, uint32_t flags) const {
    return shard_.shared().options.fits(key_.text.size(), value_size, flags);
  }

  // Tells eviction that a command which depends on the item has found none.
  void note_miss() const { shard_.unlocked_policy().note_miss(key_.hash, now()); }

  // The methods from here to `pin` may be called only while the entry has an item.
  const Item& item() const { return *item_; }
  const Item* operator->() const { return item_; }
  Seconds idle_seconds() const { return now() - item_->last_access(now()); }
  ItemView view() const {
    shard_.assert_locked();
    return shard_.items().view(existing());
  }
  void note_hit() {
    shard_.assert_locked();
    shard_.note_hit(*item_, key_.hash);
  }
  // Counts a use of the item for eviction, without marking the item as fetched.
  void note_use() {
    shard_.assert_locked();
    shard_.note_use(*item_, key_.hash);
  }
  void set_expiry(Seconds expiry) {
    shard_.assert_locked();
    shard_.expiry().set(existing(), expiry);
  }
  void mark_token_sent() { item_->token_sent = true; }
  // Marks the item stale, and gives it the CAS number `cas`, or the next number if that is 0.
  void invalidate(uint64_t cas);
  void restore_access(Seconds last_access, bool fetched);
  void remove(Removal why = Removal::kDeleted);
  // Shard::may_pin and Shard::pin describe these two methods.
  bool may_pin() const {
    shard_.assert_locked();
    return shard_.may_pin(*item_);
  }
  Pin pin() {
    shard_.assert_locked();
    return shard_.pin(existing());
  }

  // Stores a value under the key. This and the following ways to store return kOk, kTooLarge, kNoMemory or
  // kBusy. A failure changes nothing, though the search for room may have evicted the old item like any
  // other.
  Status put(const Attributes& attributes, const Value& value);
  // Stores the item's value joined to `value`. The flags in `attributes` must be the item's.
  Status extend(const Attributes& attributes, const Value& value, End end);
  // Stores an item whose value is on flash already.
  Status put_stub(const Attributes& attributes, FlashLocation location, uint32_t value_size);
  // Stores a value that was packed in an earlier run of the server. The caller must first check it with
  // `is_storable_packed`, which is safe to call on any bytes.
  Status put_packed(Attributes attributes, std::string_view packed);
  bool is_storable_packed(std::string_view packed) const;
  // Gives a stub or a packed item its plain value back. The item keeps its CAS number, marks and times.
  Status bring_back(std::string_view value);

 private:
  Ref existing() const {
    assert(ref_ != kNoRef);
    return ref_;
  }
  bool fits_in_place(const Shape& shape) const {
    return item_ != nullptr && !item_->chained && !item_->packed &&
           item_class(item_->head_size()) == shape.head_class;
  }
  void point_at(Ref ref) REQUIRES(shard_) {
    ref_ = ref;
    item_ = ref != kNoRef ? &shard_.items().item(ref) : nullptr;
  }
  template <typename ForEachPiece>
  Allocation put_pieces(const Attributes& attributes, size_t size, const ForEachPiece& for_each_piece)
      REQUIRES(shard_);
  Status put_chained(const Attributes& attributes, const Value& value) REQUIRES(shard_);
  Status end_put(Allocation stored, size_t size, const Value& value) REQUIRES(shard_);
  Status explain_failure(Shortage shortage, size_t size, const Value& value) REQUIRES(shard_);

  LockGuard<Shard> guard_;
  Shard& shard_;
  Key key_;
  uint64_t effort_before_;
  Item* item_ = nullptr;
  Ref ref_ = kNoRef;
  Miss miss_ = Miss::kAbsent;
};

}  // namespace ringcache::store
