#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "base/mutex.h"

namespace ringcache::observe {

// A stretch of server time in which a worker, or the whole process, was held up.
struct Stall {
  enum class Cause : uint8_t { kStopped, kThrottled, kSteal, kSwap, kCpuWait, kFrozen, kOwnWork };
  static constexpr size_t kCauses = 7;

  Millis length() const { return end - start; }

  Millis start = 0;
  Millis end = 0;
  Cause cause = Cause::kOwnWork;
};

std::string_view name_of(Stall::Cause cause);

// Counts the server's stalls, and keeps the latest. Several threads may notice the same stall, so reports
// that overlap are joined. A reported stall waits kSettlingTime for further reports before it is given its
// cause and counted. Any thread may call it.
class Stalls {
 public:
  static constexpr size_t kKept = 64;
  static constexpr Millis kSettlingTime = 30;

  struct Counts {
    std::array<uint64_t, Stall::kCauses> by_cause{};
    uint64_t microseconds = 0;
  };

  Stalls();

  // Reports that a thread was held up from `start` to `end`. Time before the end of the last stall that
  // `take_settled` has returned is left out, so that none counts twice. This allocates no memory.
  void report(Millis start, Millis end);
  // Removes and returns the earliest reported stall, once no more reports of it are expected. The caller
  // finds its cause, and then passes it to `add`.
  std::optional<Stall> take_settled(Millis now);
  void add(const Stall& stall);

  Counts counts() const;
  // Returns the last kKept stalls, with the latest first.
  std::vector<Stall> latest() const;
  // Empties the list of the latest stalls. The counts stay.
  void forget();

  // The thread that watches for stalls rests while there is no traffic, and `note_traffic` calls `wake` to
  // end that rest. `set_waker` may be called only while no worker runs.
  void set_waker(std::function<void()> wake) { wake_ = std::move(wake); }
  void set_resting(bool is_resting) { is_resting_ = is_resting; }
  bool is_resting() const { return is_resting_; }
  void note_traffic() {
    if (is_resting_ && is_resting_.exchange(false) && wake_) wake_();
  }

 private:
  static constexpr size_t kMostReported = 16;

  std::function<void()> wake_;
  std::atomic<bool> is_resting_ = false;
  mutable Mutex mutex_;
  std::vector<Stall> reported_ GUARDED_BY(mutex_);  // none overlaps another
  std::vector<Stall> kept_ GUARDED_BY(mutex_);
  Millis taken_until_ GUARDED_BY(mutex_) = 0;
  Counts counts_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::observe
