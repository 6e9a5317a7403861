#pragma once

#include <functional>

#include "base/nanos.h"
#include "net/verdict.h"

namespace ringcache::net {

// Decides for how long a worker that has run out of work stays awake. A client that waits for each reply
// sends its next request within some microseconds, and then most of a round trip is the worker's waking up.
//
// It measures the worker's CPU time for each request over one round of wake-ups with sleep and one without,
// and stays awake only if that has cost no more. It makes such comparisons only while requests come singly
// and close together, and then in about one round of a hundred.
class SpinPolicy {
 public:
  // The longest spin, and also the longest gap between two requests that counts as close.
  static constexpr Nanos kLongestSpin = 100 * kMicrosecond;

  explicit SpinPolicy(std::function<Nanos()> read_cpu_time) : read_cpu_time_(std::move(read_cpu_time)) {}

  // Returns for how long the worker should stay awake after its latest work.
  Nanos spin_time() const { return spins_ ? spin_time_ : 0; }
  // Call this when that time has passed without any work.
  void note_futile_spin();
  // Call this for each wake-up that has brought input from clients, with the number of its events.
  void note_inputs(size_t inputs, Nanos now) {
    const Nanos gap = now - std::exchange(last_input_at_, now);
    round_.inputs += inputs;
    round_.time += std::min(gap, kLongestSpin);
    round_.close_wakes += gap < kLongestSpin ? 1 : 0;
    if (++round_.wakes == kWakesPerRound) [[unlikely]]
      end_round();
  }

 private:
  static constexpr size_t kWakesPerRound = 32;

  enum class Phase : uint8_t { kSteady, kMeasuringSleep, kMeasuringSpin };
  struct Round {
    size_t wakes = 0;
    size_t close_wakes = 0;
    size_t futile_spins = 0;
    size_t inputs = 0;
    Nanos time = 0;
  };
  // The average cost of one input in a round.
  struct Cost {
    double cpu_time = 0;
    double time = 0;
  };

  void end_round();
  Cost measure(const Round& round);
  void conclude(bool has_paid);

  std::function<Nanos()> read_cpu_time_;
  Verdict verdict_{false};
  Phase phase_ = Phase::kSteady;
  bool spins_ = false;
  Nanos spin_time_ = 0;
  Round round_;
  Nanos last_input_at_ = 0;
  Nanos cpu_time_ = 0;  // at the start of a round that is measured
  Cost with_sleep_;
};

}  // namespace ringcache::net
