#pragma once

#include <algorithm>
#include <atomic>
#include <bit>

#include "base/mapping.h"
#include "base/relaxed.h"

namespace ringcache::tiering {

// Tells the values that are read from flash so often that they would earn their place in memory. Bringing one
// back costs another write later, so a value must be read three times, each soon after the last: before half
// as many bytes as the memory holds have been read from flash. Thread-safe. A race only loses a count.
class RecentReads {
 public:
  explicit RecentReads(size_t memory)
      : step_(memory / 2 / kStepsInWindow),
        size_(std::bit_ceil(std::clamp<size_t>(memory / (8 * kKiB), 1024, size_t{1} << 20))),
        entries_(size_) {}

  // Whether this read makes the value a hot one.
  bool count_read(uint64_t hash, size_t size) {
    const auto now = static_cast<uint16_t>(bytes_read_.fetch_add(size, std::memory_order_relaxed) / step_);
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

  const size_t step_;
  const size_t size_;
  MappedArray<Relaxed<Entry>> entries_;
  std::atomic<uint64_t> bytes_read_ = 0;
};

}  // namespace ringcache::tiering
