#include "base/parking_lock.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>

namespace ringcache {
namespace {

constexpr int kSpins = 200;
constexpr timespec kLongestSleep{.tv_sec = 0, .tv_nsec = 500'000};

void relax_cpu() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("isb");
#endif
}

}  // namespace

bool ParkingLock::spin() {
  for (int i = 0; i < kSpins; ++i) {
    if (held_.load(std::memory_order_relaxed) == 0 && try_take()) return true;
    relax_cpu();
  }
  return false;
}

void ParkingLock::lock_contended() {
  while (!spin()) {
    sleepers_.fetch_add(1);
    ::syscall(SYS_futex, &held_, FUTEX_WAIT_PRIVATE, 1, &kLongestSleep, nullptr, 0);
    sleepers_.fetch_sub(1);
  }
}

void ParkingLock::wake_one() { ::syscall(SYS_futex, &held_, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0); }

}  // namespace ringcache
