#pragma once

#include <atomic>
#include <cassert>
#include <cstdint>

#include "base/mutex.h"

namespace ringcache {

// A mutex for very short holds. It spins briefly and then sleeps, so a holder that is descheduled (by a
// container's CPU quota, say) does not make the others burn their share.
//
// Unlike std::mutex it unlocks with a plain store, which halves the atomic instructions of a request. The
// price is that a wake-up can be missed, so sleepers also wake by themselves after a short while.
//
// It is neither recursive nor fair, and only its holder may unlock it.
class CAPABILITY("mutex") ParkingLock {
 public:
  void lock() ACQUIRE() {
    if (!try_take()) [[unlikely]] {
      lock_contended();
    }
  }
  bool try_lock() TRY_ACQUIRE(true) { return try_take(); }
  // Spins as `lock` does, but returns false where `lock` would sleep. It cannot deadlock, so the caller may
  // hold another lock.
  bool try_lock_briefly() TRY_ACQUIRE(true) { return spin(); }
  void unlock() RELEASE() {
    assert(is_held());
    held_.store(0, std::memory_order_release);
    if (sleepers_.load(std::memory_order_relaxed) != 0) [[unlikely]] {
      wake_one();
    }
  }
  // Returns whether any thread holds the lock, which need not be the caller.
  bool is_held() const { return held_.load(std::memory_order_relaxed) != 0; }

 private:
  bool try_take() { return held_.exchange(1, std::memory_order_acquire) == 0; }
  bool spin();
  void lock_contended();
  void wake_one();

  std::atomic<uint32_t> held_ = 0;
  std::atomic<uint32_t> sleepers_ = 0;
};

}  // namespace ringcache
