#pragma once

#include <mutex>

#include "store/shard.h"
#include "store/upload.h"

namespace ringcache::store {

// One key's place in the store, with or without an item. It holds the shard's lock, so all that is done
// through one Entry is atomic. Keep it briefly, and open one at a time.
class Entry {
 public:
  enum class End { kBack, kFront };

  Entry(Shard& shard, const Key& key, Seconds now) : guard_(shard), shard_(shard), key_(key) {
    effort_before_ = shard.effort();
    shard.advance_to(now);
    point_at(shard.find(key, miss_));
  }

  explicit operator bool() const { return item_ != nullptr; }
  // Why there was no item when the entry was opened.
  Shard::Miss miss() const { return miss_; }
  Seconds now() const { return shard_.now(); }

  // What making room through this entry has cost: see Shard::effort.
  uint64_t effort() const { return shard_.effort() - effort_before_; }
  bool fits(size_t value_size, uint32_t flags) const {
    return shard_.shared().fits(key_.text.size(), value_size, flags);
  }

  // These need an item.
  const Item& item() const { return *item_; }
  const Item* operator->() const { return item_; }
  ItemView view() const { return shard_.view(ref_); }
  void note_hit() { shard_.note_hit(ref_, *item_); }
  // A hit for the eviction order alone: the item does not count as fetched.
  void note_use() { shard_.note_use(ref_, *item_); }
  void set_expiry(Seconds expiry) { shard_.set_expiry(ref_, expiry); }
  void mark_token_sent() { item_->token_sent = true; }
  // Marks the item stale, under the CAS number `cas` or else the next.
  void invalidate(uint64_t cas);
  void restore_history(Seconds last_access, bool fetched, unsigned hits, bool in_main);
  void remove();
  // For values over kLargestCopiedValue. The pin must not be destroyed while any Entry is open.
  bool may_pin() const { return item_->pinned() || shard_.shared().may_send(item_->value_size()); }
  Pin pin();

  // These two give kOk, kTooLarge, kNoMemory or kBusy. A failure changes nothing, though the search for room
  // may have evicted the old item like any other.
  Status put(const Attributes& attributes, const Value& value);
  // Stores the item's value joined to `value`. The flags in `attributes` must be the item's.
  Status extend(const Attributes& attributes, const Value& value, End end);

 private:
  void point_at(Ref ref) {
    ref_ = ref;
    item_ = ref != kNoRef ? &shard_.item(ref) : nullptr;
  }
  template <typename ForEachPiece>
  Ref put_pieces(const Attributes& attributes, size_t size, const ForEachPiece& for_each_piece);
  Status settle(Ref stored, size_t size, const Value& value);

  std::lock_guard<Shard> guard_;
  Shard& shard_;
  Key key_;
  uint64_t effort_before_;
  Item* item_ = nullptr;
  Ref ref_ = kNoRef;
  Shard::Miss miss_ = Shard::Miss::kAbsent;
};

}  // namespace ringcache::store
