#pragma once

#include <atomic>
#include <deque>

#include "base/log_limiter.h"
#include "base/thread.h"
#include "net/network.h"
#include "observe/stalls.h"
#include "process/delays.h"

namespace ringcache::server {

// Finds the stalls of the whole process, and the likely cause of those and of the ones that workers report.
// It runs in the housekeeper's rests. While clients send requests, it cuts each rest into short sleeps, and
// one that ends late is a stall. Without traffic it adds no wake-up.
class StallWatch {
 public:
  StallWatch(observe::Stalls& stalls, const net::Network& net);

  // Sleeps for `time`, or until the sleeper is woken or a stop is requested, and watches for stalls
  // meanwhile.
  void rest(Sleeper& sleeper, const std::stop_token& stop, Nanos time);
  // Records that the process has got a SIGCONT, which marks the last stall as a stop. Any thread may call it.
  void note_continued() { continued_at_ = net_.clock.now_ms(); }

 private:
  struct Sample {
    Millis time;
    process::DelayCounts counts;
  };

  bool has_traffic(Millis now);
  void take_sample();
  void count_settled(Millis now);
  observe::Stall::Cause cause_of(const observe::Stall& stall) const;

  observe::Stalls& stalls_;
  const net::Network& net_;
  LogLimiter log_;
  std::string membership_;  // the text of /proc/self/cgroup for which `cgroups_` were found
  std::vector<std::string> cgroups_;
  std::atomic<Millis> continued_at_ = 0;
  std::deque<Sample> samples_;  // the last few, the latest first
  uint64_t bytes_read_ = 0;
  Millis traffic_at_ = 0;
  bool was_resting_ = false;
  Millis ran_at_ = 0;
  observe::Stall absence_;  // the last long time in which this thread did not run
};

}  // namespace ringcache::server
