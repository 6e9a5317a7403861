#pragma once

#include <atomic>
#include <cassert>
#include <cstdint>

#include "base/spin.h"

namespace ringcache {

// The counter of a sequence lock. It lets readers go without a lock, and tells them afterwards whether what
// they read was being changed. Writers must exclude each other by other means. Changes do not nest: the count
// is odd exactly from `begin_change` to `end_change`.
class SeqCount {
 public:
  using Stamp = uint64_t;

  void begin_change() {
    assert(!is_changing());
    count_.store(count_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    std::atomic_thread_fence(std::memory_order_release);
  }
  void end_change() {
    assert(is_changing());
    count_.store(count_.load(std::memory_order_relaxed) + 1, std::memory_order_release);
  }

  // Spins for a few microseconds at most, until a change that is under way has ended.
  void wait_briefly() const {
    spin_until([this] { return !is_changing(); });
  }
  // Returns the stamp with which a read begins. If a change is under way, `holds` will be false for that
  // stamp.
  Stamp stamp() const { return count_.load(std::memory_order_acquire) & ~Stamp{1}; }
  // Returns true if no change has overlapped the time since `stamp` was taken. All that this thread has read
  // in that time is then consistent.
  bool holds(Stamp stamp) const {
    std::atomic_thread_fence(std::memory_order_acquire);
    return count_.load(std::memory_order_relaxed) == stamp;
  }

 private:
  bool is_changing() const { return count_.load(std::memory_order_relaxed) % 2 != 0; }

  std::atomic<uint64_t> count_ = 0;
};

}  // namespace ringcache
