#include "base/clock.h"

#include <cmath>

#include "base/nanos.h"

namespace ringcache {
namespace {

Millis read_ms(clockid_t clock) { return read_clock(clock) / kMillisecond; }

}  // namespace

int64_t Clock::wall_offset() const { return std::llround(static_cast<double>(wall_ms() - now_ms()) / 1000); }

// CLOCK_BOOTTIME keeps counting while the machine is suspended, so items expire then too.
SystemClock::SystemClock() : boot_time_(read_ms(CLOCK_REALTIME) - read_ms(CLOCK_BOOTTIME)) {}

Millis SystemClock::now_ms() const { return boot_time_ + read_ms(CLOCK_BOOTTIME); }

Millis SystemClock::wall_ms() const { return read_ms(CLOCK_REALTIME); }

}  // namespace ringcache
