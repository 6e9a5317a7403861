#pragma once

#include <algorithm>

#include "base/nanos.h"

namespace ringcache::compression {

// Bounds the CPU time of one thread, as a token bucket. The thread gets its share only while the rest of the
// process leaves that much of the CPUs that it may use, and otherwise an eighth of it.
class CpuBudget {
 public:
  struct Times {
    Nanos wall = 0;
    Nanos thread = 0;
    Nanos process = 0;

    static Times now() {
      return {steady_now(), read_clock(CLOCK_THREAD_CPUTIME_ID), read_clock(CLOCK_PROCESS_CPUTIME_ID)};
    }
  };

  // `share` is what the thread may take, and `usable_cpus` what the whole process may. Both count CPUs.
  CpuBudget(double share, double usable_cpus, const Times& now)
      : share_(share), usable_cpus_(usable_cpus), rate_(share), last_(now), period_began_(now) {}

  // The part of a CPU that the thread gets at present.
  double rate() const { return rate_; }
  // Charges what the thread has used since the last call. Returns how long it must now rest, or 0.
  Nanos charge(const Times& now) {
    if (const Nanos period = now.wall - period_began_.wall; period >= kPeriod) {
      const Nanos others = now.process - period_began_.process - (now.thread - period_began_.thread);
      const double spare =
          kMostLoad * usable_cpus_ - static_cast<double>(others) / static_cast<double>(period);
      rate_ = std::clamp(spare, share_ / 8, share_);
      period_began_ = now;
    }
    balance_ = std::min(balance_ + rate_ * static_cast<double>(now.wall - last_.wall), rate_ * kPeriod) -
               static_cast<double>(now.thread - last_.thread);
    last_ = now;
    return balance_ < 0 ? static_cast<Nanos>(-balance_ / rate_) : 0;
  }

 private:
  // Unused time is saved up for no longer than this, which is less than the usual period of a cgroup's quota.
  static constexpr Nanos kPeriod = 50 * kMillisecond;
  static constexpr double kMostLoad = 0.9;

  const double share_;
  const double usable_cpus_;
  double rate_;
  double balance_ = 0;
  Times last_;
  Times period_began_;
};

}  // namespace ringcache::compression
