#include "base/parking_lock.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>

#include "base/spin.h"

namespace ringcache {
namespace {

constexpr timespec kLongestSleep{.tv_sec = 0, .tv_nsec = 500'000};

}  // namespace

bool ParkingLock::spin() {
  return spin_until([this] { return !is_held() && try_take(); });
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
