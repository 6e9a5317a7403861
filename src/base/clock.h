#pragma once

#include <atomic>
#include <cstdint>

namespace ringcache {

// Server time, in which items expire. It equals Unix time at start and then advances steadily, whatever
// happens to the wall clock.
using Seconds = uint32_t;
using Millis = int64_t;

inline Seconds to_seconds(Millis time) { return static_cast<Seconds>(time / 1000); }

class Clock {
 public:
  virtual ~Clock() = default;

  // Returns the server time, which never steps back.
  virtual Millis now_ms() const = 0;
  // Returns the Unix time by the wall clock, which may step either way.
  virtual Millis wall_ms() const = 0;

  Seconds now() const { return to_seconds(now_ms()); }
  // Returns the seconds to add to a server time to get a Unix time. That is 0 until the wall clock is
  // stepped.
  int64_t wall_offset() const;
};

class SystemClock final : public Clock {
 public:
  SystemClock();
  // Continues the server time of the program that this one has upgraded, given that program's `boot_time`. So
  // items expire as they would have, even if the wall clock has been stepped since that program started.
  explicit SystemClock(Millis boot_time) : boot_time_(boot_time) {}

  // The server time at which the machine booted.
  Millis boot_time() const { return boot_time_; }
  Millis now_ms() const override;
  Millis wall_ms() const override;

 private:
  Millis boot_time_;
};

// A clock that moves only when told to, for tests and benchmarks.
class ManualClock final : public Clock {
 public:
  Millis now_ms() const override { return now_; }
  Millis wall_ms() const override { return now_ + wall_step_; }
  void advance(Millis time) { now_ += time; }
  void step_wall(Millis time) { wall_step_ += time; }

 private:
  std::atomic<Millis> now_ = 1'700'000'000'000;
  std::atomic<Millis> wall_step_ = 0;
};

}  // namespace ringcache
