#include "base/clock.h"

#include <cmath>
#include <ctime>

namespace ringcache {
namespace {

Millis read_clock(clockid_t clock) {
  timespec time{};
  ::clock_gettime(clock, &time);
  return time.tv_sec * 1000 + time.tv_nsec / 1'000'000;
}

}  // namespace

int64_t Clock::wall_offset() const { return std::llround(static_cast<double>(wall_ms() - now_ms()) / 1000); }

// CLOCK_BOOTTIME keeps counting while the machine is suspended, so items expire then too.
SystemClock::SystemClock() : boot_time_(read_clock(CLOCK_REALTIME) - read_clock(CLOCK_BOOTTIME)) {}

Millis SystemClock::now_ms() const { return boot_time_ + read_clock(CLOCK_BOOTTIME); }

Millis SystemClock::wall_ms() const { return read_clock(CLOCK_REALTIME); }

}  // namespace ringcache
