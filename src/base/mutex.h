#pragma once

#include <mutex>

#include "base/thread_annotations.h"

// std::mutex and std::lock_guard, with the annotations that libstdc++ lacks.
namespace ringcache {

class CAPABILITY("mutex") Mutex {
 public:
  void lock() ACQUIRE() { mutex_.lock(); }
  void unlock() RELEASE() { mutex_.unlock(); }
  // Tells the thread-safety analysis that the lock is held where it cannot see that, as in a C library's
  // callback. Nothing is checked at run time.
  void assert_held() const ASSERT_CAPABILITY(this) {}

 private:
  std::mutex mutex_;
};

template <typename Lock>
class SCOPED_CAPABILITY LockGuard {
 public:
  explicit LockGuard(Lock& lock) ACQUIRE(lock) : lock_(lock) { lock.lock(); }
  LockGuard(Lock& lock, std::adopt_lock_t /*held*/) REQUIRES(lock) : lock_(lock) {}
  LockGuard(const LockGuard&) = delete;
  LockGuard& operator=(const LockGuard&) = delete;
  ~LockGuard() RELEASE() { lock_.unlock(); }

 private:
  Lock& lock_;
};

}  // namespace ringcache
