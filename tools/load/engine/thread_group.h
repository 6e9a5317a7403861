#pragma once

#include <atomic>
#include <exception>
#include <latch>
#include <string>
#include <vector>

#include "base/fd.h"
#include "base/thread.h"
#include "load/plan.h"
#include "load/results/tally.h"

namespace ringcache::load {

// The threads of one run, each with a Driver.
class ThreadGroup {
 public:
  struct Member {
    std::vector<Tally> tallies;  // by server
    clockid_t cpu_clock = 0;
    std::string backend;
    std::string fallback_reason;
    std::exception_ptr error;
  };

  // Returns when every thread has connected or failed to.
  explicit ThreadGroup(const Plan& plan);
  ThreadGroup(const ThreadGroup&) = delete;
  ThreadGroup& operator=(const ThreadGroup&) = delete;
  ~ThreadGroup() { stop_and_join(); }

  void start(Nanos time);
  // Returns a descriptor that becomes readable once every thread has run to its end.
  int done_fd() const { return done_.fd(); }
  // Stops the load, waits for the last replies, and throws what any thread threw.
  void finish();

  // Until `finish` has returned, only the members' counters, histograms and clocks may be read.
  const std::vector<Member>& members() const { return members_; }

 private:
  void work(const Plan& plan, size_t index);
  void stop_and_join();

  std::vector<Member> members_;
  std::vector<Thread> threads_;
  std::latch connected_;
  std::atomic<Nanos> start_ = 0;
  std::atomic<bool> stop_ = false;
  std::atomic<bool> stopping_ = false;
  std::atomic<size_t> running_;
  Doorbell done_;
};

}  // namespace ringcache::load
