#pragma once

#include "base/clock.h"

namespace ringcache::net {

// The time in which a worker was there to hear its peers. It stands still while the process is stopped or
// starved, so that the server's own delay counts against no client.
class AttentiveClock {
 public:
  Millis now() const { return now_; }

  // The worker has woken at `real_now`, from a sleep of at most `timeout`; a negative one has no end.
  // Returns the time that it has left out.
  Millis wake(Millis real_now, Millis timeout) {
    constexpr Millis kOrdinaryDelay = 250;
    const Millis passed = real_now - last_wake_;
    last_wake_ = real_now;
    if (timeout >= 0 && passed > timeout + kOrdinaryDelay) return passed;
    now_ += passed;
    return 0;
  }

 private:
  Millis now_ = 0;
  Millis last_wake_ = 0;
};

}  // namespace ringcache::net
