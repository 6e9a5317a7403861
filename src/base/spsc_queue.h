#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cassert>
#include <cstddef>
#include <optional>
#include <utility>

#include "base/mapping.h"

namespace ringcache {

// A bounded lock-free queue between one producer thread and one consumer thread. What is still queued when
// it is destroyed is destroyed with it.
//
// Positions only grow: head_seen_ <= head_ <= tail_seen_ <= tail_ <= head_seen_ + Capacity.
template <typename T, size_t Capacity>
class SpscQueue {
  static_assert(std::has_single_bit(Capacity));

 public:
  // Moves from `value` only on success, so a full queue loses nothing.
  bool try_push(T& value) {
    const size_t tail = tail_.load(std::memory_order_relaxed);
    if (tail - head_seen_ == Capacity) {
      head_seen_ = head_.load(std::memory_order_acquire);
      if (tail - head_seen_ == Capacity) return false;
    }
    assert(tail - head_seen_ < Capacity);
    slots_[tail % Capacity] = std::move(value);
    tail_.store(tail + 1, std::memory_order_release);
    return true;
  }

  std::optional<T> try_pop() {
    const size_t head = head_.load(std::memory_order_relaxed);
    if (head == tail_seen_) {
      tail_seen_ = tail_.load(std::memory_order_acquire);
      if (head == tail_seen_) return std::nullopt;
    }
    assert(tail_seen_ - head <= Capacity);
    std::optional<T> value(std::move(slots_[head % Capacity]));
    head_.store(head + 1, std::memory_order_release);
    return value;
  }

 private:
  // Each side caches the other's position, and reads the real one only when the cached one makes the queue
  // seem full or empty.
  alignas(kCacheLine) std::atomic<size_t> tail_ = 0;
  size_t head_seen_ = 0;
  alignas(kCacheLine) std::atomic<size_t> head_ = 0;
  size_t tail_seen_ = 0;
  alignas(kCacheLine) std::array<T, Capacity> slots_{};
};

}  // namespace ringcache
