#pragma once

#include <atomic>

#include "base/relaxed.h"
#include "store/options.h"

namespace ringcache::store {

// What the store tells a flash tier. Any thread calls it, perhaps with a shard's lock held.
class FlashListener {
 public:
  // A store has found no room, and waits for the tier to make some.
  virtual void on_shortage() = 0;
  // One store has been waiting for room for this long.
  virtual void on_wait(Millis waited) = 0;

 protected:
  ~FlashListener() = default;
};

// All that the shards know of a flash tier: which values it takes, and its decision whether a store that
// finds no room waits for it or evicts. The tier takes the values through FlashMoves. Thread-safe.
class FlashState {
 public:
  enum class WhenFull : uint8_t { kEvict, kWait };

  // A value with less time left than this would not pay for its write.
  static constexpr Seconds kShortestLife = 5;

  FlashState(const Options& options, const PagePool& pool)
      : options_(options), pool_(pool), least_item_(options.flash_least_item) {}

  bool is_on() const { return options_.flash_largest_value != 0; }

  // Whether the item counts in `movable_bytes`. That goes only by its size and by the least size at the
  // start, so the answer never changes while the item is linked.
  bool counts_as_movable(const Item& item) const { return has_size(item, options_.flash_least_item); }
  bool would_take(const Item& item, Seconds now) const {
    return has_size(item, least_item_) && item.expiry >= now + kShortestLife;
  }
  // Whether the item is a stub, or is packed so small that moving it to flash would free next to nothing.
  bool is_like_stub(const Item& item) const {
    return item.on_flash() || (item.packed && item.stored_size() < kLeastValue);
  }
  // Whether the tier might take a plain, unchained item that lies in a chunk of this size.
  bool may_take_chunk(size_t size) const { return size + Options::kMemcachedOverhead >= least_item_; }
  size_t least_item() const { return least_item_; }
  // Sets the size of the smallest item that the tier takes. It cannot fall below the size at the start, since
  // smaller items have not been counted as movable.
  void set_least_item(size_t size) { least_item_ = std::max(size, options_.flash_least_item); }

  // Shards report their changes in steps. A stub counts with its place in the index.
  void report_movable(int64_t more_bytes) { movable_bytes_.fetch_add(more_bytes, std::memory_order_relaxed); }
  void report_stubs(int64_t more_bytes) { stub_bytes_.fetch_add(more_bytes, std::memory_order_relaxed); }
  // Sets the memory that families hold within their reserves, and the movable bytes of the families that have
  // not outgrown theirs.
  void set_reserved(int64_t memory, int64_t values) {
    reserved_memory_ = memory;
    reserved_values_ = values;
  }
  int64_t movable_bytes() const { return movable_bytes_.load(std::memory_order_relaxed); }
  // Whether more values may move to flash. A sixteenth of the memory is kept for values, however many stubs
  // there are.
  bool has_values_to_spare() const { return movable_bytes() - reserved_values_ > unreserved_memory() / 16; }
  // Evicting a stub gains a few bytes and loses a whole value. So stubs stay until they have half of the
  // memory, and beyond that while values are being evicted.
  bool spares_stubs() const {
    return (when_full_ == WhenFull::kEvict && has_values_to_spare()) ||
           stub_bytes_.load(std::memory_order_relaxed) <= unreserved_memory() / 2;
  }

  // Only the tier calls these two. It may set the listener only while no other thread uses the store.
  void set_listener(FlashListener* listener) { listener_ = listener; }
  void decide(WhenFull decision) {
    if (when_full_ != decision) when_full_ = decision;
  }

  WhenFull when_full() const { return when_full_; }
  // Whether a store that finds no room is to wait for the tier to make some, instead of evicting.
  bool makes_room() const { return when_full_ == WhenFull::kWait && has_values_to_spare(); }
  // These two call the FlashListener, and do nothing without one.
  void report_shortage() const {
    if (listener_ != nullptr) listener_->on_shortage();
  }
  void report_wait(Millis waited) const {
    if (listener_ != nullptr) listener_->on_wait(waited);
  }

 private:
  // Moving a smaller value to flash would free next to nothing.
  static constexpr size_t kLeastValue = 32;

  int64_t unreserved_memory() const {
    const auto memory = static_cast<int64_t>(pool_.limit() * kPageSize);
    return std::max(memory - reserved_memory_, memory / 4);
  }
  // As in memcached, the least size counts the key and its header. A packed value goes to flash as a plain
  // one.
  bool has_size(const Item& item, size_t least_item) const {
    const size_t size = item.value_size();
    return size <= options_.flash_largest_value && item.stored_size() >= kLeastValue &&
           Options::kMemcachedOverhead + item.key_size + size >= least_item && !item.on_flash();
  }

  const Options& options_;
  const PagePool& pool_;
  FlashListener* listener_ = nullptr;
  Relaxed<size_t> least_item_;
  Relaxed<WhenFull> when_full_ = WhenFull::kEvict;
  alignas(kCacheLine) std::atomic<int64_t> movable_bytes_ = 0;
  std::atomic<int64_t> stub_bytes_ = 0;
  Relaxed<int64_t> reserved_memory_;
  Relaxed<int64_t> reserved_values_;
};

}  // namespace ringcache::store
