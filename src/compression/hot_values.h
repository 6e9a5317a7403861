#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

#include "base/mapping.h"
#include "base/relaxed.h"

namespace ringcache::compression {

// Finds the packed values that are read often, from a sample of their hits. A key is hot once it has been
// sampled twice before any other took its place in a table. So one pass over all keys finds none. It is
// thread-safe and lock-free, and a race loses a sample at worst.
class HotValues {
 public:
  explicit HotValues(size_t memory_limit)
      : mask_(std::bit_floor(std::clamp<size_t>(memory_limit / (8 * kKiB), 1024, 1 << 24)) - 1),
        slots_(mask_ + 1) {}

  // Records a sampled hit. Returns true if that makes the key hot, so that it now waits for `take_each`.
  bool note_hit(uint64_t hash) {
    Relaxed<uint16_t>& seen = slot_of(hash).seen;
    const bool is_hot = seen == fingerprint_of(hash);
    seen = is_hot ? 0 : fingerprint_of(hash);
    if (!is_hot) return false;
    waiting_[(hash >> 16) % waiting_.size()] = hash;
    has_waiting_ = true;
    return true;
  }
  bool has_waiting() const { return has_waiting_; }
  // Calls `visit(hash)` for each hot key that waits. One thread at a time.
  template <typename Visit>
  void take_each(const Visit& visit) {
    if (!has_waiting_.exchange(false)) return;
    for (Relaxed<uint64_t>& place : waiting_) {
      const uint64_t hash = place;
      if (hash == 0) continue;
      place = 0;
      slot_of(hash).known = fingerprint_of(hash);
      visit(hash);
    }
  }
  // Whether the key has been found hot before. Another key may have taken its place in the table since.
  bool is_known(uint64_t hash) const { return slot_of(hash).known == fingerprint_of(hash); }

 private:
  struct Slot {
    Relaxed<uint16_t> seen;
    Relaxed<uint16_t> known;
  };

  static uint16_t fingerprint_of(uint64_t hash) { return static_cast<uint16_t>(hash >> 48 | 1); }
  Slot& slot_of(uint64_t hash) const { return slots_[hash >> 16 & mask_]; }

  const size_t mask_;
  MappedArray<Slot> slots_;
  std::array<Relaxed<uint64_t>, 512> waiting_;
  std::atomic<bool> has_waiting_ = false;
};

}  // namespace ringcache::compression
