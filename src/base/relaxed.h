#pragma once

#include <atomic>
#include <cstdint>

namespace ringcache {

// A value that one thread at a time writes and any thread may read, at the cost of a plain variable. It
// orders nothing else, and += is not atomic.
template <typename T>
class Relaxed {
 public:
  constexpr Relaxed(T value = {}) : value_(value) {}  // NOLINT(google-explicit-constructor)
  Relaxed(const Relaxed& other) : value_(other.get()) {}
  Relaxed& operator=(const Relaxed& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    *this = other.get();
    return *this;
  }
  Relaxed& operator=(T value) {
    value_.store(value, std::memory_order_relaxed);
    return *this;
  }

  T get() const { return value_.load(std::memory_order_relaxed); }
  operator T() const { return get(); }  // NOLINT(google-explicit-constructor)
  void operator+=(T amount) { *this = get() + amount; }
  void operator-=(T amount) { *this = get() - amount; }
  void operator++() { *this += 1; }
  void operator--() { *this -= 1; }

 private:
  std::atomic<T> value_;
};

using Counter = Relaxed<uint64_t>;

}  // namespace ringcache
