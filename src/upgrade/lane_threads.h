#pragma once

#include <bit>
#include <latch>
#include <system_error>
#include <vector>

#include "base/thread.h"

namespace ringcache::upgrade {

// The threads for one end of the lanes. They start before the two ends agree on a number of lanes, so that an
// end which gets few threads from the system has few lanes, and loses no item.
class LaneThreads {
 public:
  // Starts threads for up to `wanted` lanes, of which the calling thread will serve one.
  LaneThreads(const std::string& name, size_t wanted) {
    try {
      threads_.reserve(wanted);
      while (threads_.size() + 1 < wanted) {
        threads_.emplace_back(name, [this, lane = threads_.size() + 1](const std::stop_token&) {
          agreed_.wait();
          if (lane < lanes_) (*job_)(lane);
        });
      }
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): there are fewer lanes
    }
  }
  LaneThreads(const LaneThreads&) = delete;
  LaneThreads& operator=(const LaneThreads&) = delete;
  ~LaneThreads() {
    if (job_ == nullptr) agreed_.count_down();
  }

  // How many lanes the threads can serve, rounded down to a power of two.
  size_t most_lanes() const { return std::bit_floor(threads_.size() + 1); }
  // Runs `job(lane)` for each lane at once, and waits for all. The job must not throw. Call it once.
  void run(size_t lanes, const std::function<void(size_t lane)>& job) {
    lanes_ = lanes;
    job_ = &job;
    agreed_.count_down();
    job(0);
    threads_.clear();
  }

 private:
  size_t lanes_ = 0;
  const std::function<void(size_t)>* job_ = nullptr;
  std::latch agreed_{1};
  std::vector<Thread> threads_;
};

}  // namespace ringcache::upgrade
