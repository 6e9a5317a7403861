#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <utility>
#include <vector>

#include "base/mapping.h"
#include "base/relaxed.h"

namespace ringcache::tiering {

// Tells the values that are read from flash so often that they would earn their place in memory. Bringing one
// back costs another write later, so a value must be read three times, each soon after the last: before half
// as many bytes as the memory holds have been read from flash. Thread-safe. A race only loses a count.
//
// The workers add to the shared count of bytes in batches, so that they seldom write to the same cache line.
// All of them together hold back less than one step of the window.
class RecentReads {
 public:
  RecentReads(size_t memory, size_t workers)
      : step_(memory / 2 / kStepsInWindow),
        batch_(step_ / workers),
        size_(std::bit_ceil(std::clamp<size_t>(memory / (8 * kKiB), 1024, size_t{1} << 20))),
        entries_(size_),
        held_back_(workers) {}

  // Records a read from flash, and returns whether the value has now become hot. `worker` must be the number
  // of the calling thread's worker.
  bool count_read(size_t worker, uint64_t hash, size_t size) {
    const auto now = static_cast<uint16_t>(bytes_read_.load(std::memory_order_relaxed) / step_);
    size_t& held_back = held_back_[worker].bytes;
    held_back += size;
    if (held_back >= batch_) bytes_read_.fetch_add(std::exchange(held_back, 0), std::memory_order_relaxed);
    const auto fingerprint = static_cast<uint16_t>(hash >> 50);
    Relaxed<Entry>& place = entries_[hash & (size_ - 1)];
    const Entry last = place;
    const bool follows =
        last.fingerprint == fingerprint && static_cast<uint16_t>(now - last.time) <= kStepsInWindow;
    const unsigned reads = follows ? last.reads + 1 : 1;
    place = {now, fingerprint, static_cast<uint16_t>(reads % kHotReads)};
    return reads == kHotReads;
  }

 private:
  static constexpr unsigned kHotReads = 3;
  static constexpr unsigned kStepsInWindow = 16;

  struct alignas(uint32_t) Entry {
    uint16_t time;
    uint16_t fingerprint : 14;
    uint16_t reads : 2;
  };

  struct alignas(kCacheLine) HeldBack {
    size_t bytes = 0;
  };

  const size_t step_;
  const size_t batch_;
  const size_t size_;
  MappedArray<Relaxed<Entry>> entries_;
  std::vector<HeldBack> held_back_;
  std::atomic<uint64_t> bytes_read_ = 0;
};

}  // namespace ringcache::tiering
