#pragma once

#include <atomic>
#include <cstdint>
#include <functional>

namespace ringcache::snapshot {

// Runs a job on several threads, and reports on it meanwhile.
class Parallel {
 public:
  // `report` gets the work done so far, about once a second unless the job is stuck.
  Parallel(unsigned threads, std::function<void(uint64_t done)> report);

  unsigned threads() const { return threads_; }
  // Calls `work` once on each thread and waits for all. Passes on the first exception.
  void run(const std::function<void()>& work);
  // Records progress. `work` calls it, in whatever unit `report` expects.
  void advance(uint64_t amount) { done_ += amount; }

 private:
  unsigned threads_;
  std::function<void(uint64_t)> report_;
  std::atomic<uint64_t> done_ = 0;
};

}  // namespace ringcache::snapshot
