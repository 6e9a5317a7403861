#include "net/spin_policy.h"

namespace ringcache::net {
namespace {

// A round with this many spins that found no work counts against spinning at once. A client on the worker's
// own CPU cannot send until a spin is over, so this bounds the delay that a trial causes it.
constexpr size_t kMostFutileSpins = 4;
// Where the clients get much more done, a little more CPU time for each request is allowed.
constexpr double kClearSpeedUp = 1.3;
constexpr double kMostCostOfSpeedUp = 1.15;

}  // namespace

void SpinPolicy::note_futile_spin() {
  if (++round_.futile_spins == kMostFutileSpins) conclude(false);
}

SpinPolicy::Cost SpinPolicy::measure(const Round& round) {
  const Nanos before = std::exchange(cpu_time_, read_cpu_time_());
  const auto inputs = static_cast<double>(round.inputs);
  return {static_cast<double>(cpu_time_ - before) / inputs, static_cast<double>(round.time) / inputs};
}

void SpinPolicy::conclude(bool has_paid) {
  verdict_.note_comparison(has_paid);
  phase_ = Phase::kSteady;
  spins_ = verdict_.pays();
  round_ = {};
}

void SpinPolicy::end_round() {
  const Round round = std::exchange(round_, {});
  switch (phase_) {
    case Phase::kSteady: {
      const bool might_pay = round.close_wakes >= round.wakes / 4 * 3 && round.inputs <= 2 * round.wakes;
      if (!(might_pay || spins_) || !verdict_.comparison_is_due()) return;
      phase_ = Phase::kMeasuringSleep;
      spins_ = false;
      cpu_time_ = read_cpu_time_();
      return;
    }
    case Phase::kMeasuringSleep:
      with_sleep_ = measure(round);
      // A spin that lasts longer than a request with its sleep costs cannot pay for itself. The limit is
      // three times that, since a few long spins are made up for by the short ones.
      spin_time_ = std::min(static_cast<Nanos>(3 * with_sleep_.cpu_time), kLongestSpin);
      phase_ = Phase::kMeasuringSpin;
      spins_ = true;
      return;
    case Phase::kMeasuringSpin: {
      const Cost with_spin = measure(round);
      const bool is_faster = with_spin.time * kClearSpeedUp <= with_sleep_.time;
      return conclude(with_spin.cpu_time < with_sleep_.cpu_time * (is_faster ? kMostCostOfSpeedUp : 1));
    }
  }
}

}  // namespace ringcache::net
