#pragma once

#include "base/clock.h"
#include "base/nanos.h"

namespace ringcache::upgrade {

// Server time that goes on over an upgrade, even if the wall clock has been stepped since the first start.
class ServerClock final : public Clock {
 public:
  ServerClock() : ServerClock(read_ms(CLOCK_REALTIME) - read_ms(CLOCK_BOOTTIME)) {}
  explicit ServerClock(Millis base) : base_(base) {}

  // The server time at which the machine booted.
  Millis base() const { return base_; }
  Millis now_ms() const override { return base_ + read_ms(CLOCK_BOOTTIME); }
  Millis wall_ms() const override { return read_ms(CLOCK_REALTIME); }

 private:
  static Millis read_ms(clockid_t clock) { return read_clock(clock) / kMillisecond; }

  Millis base_;
};

}  // namespace ringcache::upgrade
