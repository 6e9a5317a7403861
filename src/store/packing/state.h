#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

#include "base/relaxed.h"
#include "codec/dictionaries.h"
#include "store/memory/page_pool.h"

namespace ringcache::store {

// What the store tells those who pack its values. Any thread calls it, perhaps with a shard's lock held.
class PackingListener {
 public:
  // Called when PackingMoves::bytes_stored has grown.
  virtual void on_stores() = 0;
  virtual void on_flush() = 0;
  // Called for a random sample of the reads that unpack a value.
  virtual void on_sampled_hit(uint64_t hash) = 0;
  // PackingState describes these two methods, and passes its calls on to them.
  virtual void ask_for_room() = 0;
  virtual bool is_making_room() const = 0;

 protected:
  ~PackingListener() = default;
};

// All that the shards know of compression. The values are packed through PackingMoves. Thread-safe.
class PackingState {
 public:
  // Values are packed while less than this part of the memory, or of a family's limit, is free. That is more
  // than a flash tier keeps free, so values are packed before any moves to flash.
  static constexpr size_t kHeadroomsPerLimit = 12;
  // A smaller value would save next to nothing.
  static constexpr size_t kLeastValue = 32;

  // Savings are estimated for steps of sizes, two to each doubling. The values of one step are taken to pack
  // alike.
  static constexpr size_t kSizeSteps = 2 * std::bit_width(codec::kLargestValue) + 2;
  static constexpr size_t step_of(size_t value_size) {
    const size_t width = std::bit_width(value_size);
    return 2 * width + (value_size >> (width - 2) & 1);
  }
  static constexpr bool has_packable_size(size_t value_size) {
    return value_size >= kLeastValue && value_size <= codec::kLargestValue;
  }

  explicit PackingState(const PagePool& pool) : pool_(pool) {}

  codec::Dictionaries& dictionaries() { return dictionaries_; }
  const codec::Dictionaries& dictionaries() const { return dictionaries_; }

  // Call it only while no other thread uses the store.
  void set_listener(PackingListener* listener) { listener_ = listener; }
  PackingListener* listener() const { return listener_; }

  // Whether the cache is about to evict, so that values are packed.
  bool is_short_of_room() const { return pool_.used() + pool_.limit() / kHeadroomsPerLimit > pool_.limit(); }
  // Has the packing threads look at all values once more. It is for a caller that can wait for the room
  // instead of evicting.
  void ask_for_room() const {
    if (listener_ != nullptr) listener_->ask_for_room();
  }
  // True from `ask_for_room` until the cache is no longer short of room, or nothing more can be packed.
  bool is_making_room() const { return listener_ != nullptr && listener_->is_making_room(); }

  // The part of their size that the values of each step lose on average in a full cache, as far as is known.
  using Savings = std::array<float, kSizeSteps>;
  Savings expected_savings() const {
    Savings copy{};
    std::ranges::copy(savings_, copy.begin());
    return copy;
  }
  static size_t size_after(const Savings& savings, size_t value_size) {
    if (!has_packable_size(value_size)) return value_size;
    return value_size - static_cast<size_t>(static_cast<float>(value_size) * savings[step_of(value_size)]);
  }
  // Only one thread at a time may call this.
  void set_expected_saving(size_t step, float part) { savings_[step] = part; }

  // These two count the packed values that could not be unpacked.
  void count_damaged() { damaged_.fetch_add(1, std::memory_order_relaxed); }
  uint64_t damaged() const { return damaged_.load(std::memory_order_relaxed); }

  // Whether any value has ever been packed. It is set before the first is stored.
  bool has_packed() const { return has_packed_; }
  void note_packed() {
    if (!has_packed_) has_packed_ = true;
  }

 private:
  const PagePool& pool_;
  PackingListener* listener_ = nullptr;
  Relaxed<bool> has_packed_;
  codec::Dictionaries dictionaries_;
  std::array<Relaxed<float>, kSizeSteps> savings_;
  std::atomic<uint64_t> damaged_ = 0;
};

}  // namespace ringcache::store
