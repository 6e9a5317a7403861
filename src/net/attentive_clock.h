#pragma once

#include "base/clock.h"

namespace ringcache::net {

// Counts the time in which a worker was able to serve its peers. It stands still while the process is stopped
// or starved of CPU, so that the server's own delay counts against no client's timeout.
class AttentiveClock {
 public:
  Millis now() const { return now_; }

  // Advances the clock after a sleep of at most `timeout`, which is negative for a sleep without a limit. If
  // the worker has woken much later than that, the clock stands still, and the time that it has skipped is
  // returned. Otherwise the result is 0.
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
