#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <vector>

#include "base/log.h"
#include "base/thread.h"

namespace ringcache::server {

// A group of threads that are all created before any of them runs, so that a start cannot fail for lack of a
// thread once it serves.
class ThreadGroup {
 public:
  // `on_failure` is called on a thread whose job has thrown.
  ThreadGroup(const Log& log, std::function<void()> on_failure)
      : log_(log), on_failure_(std::move(on_failure)) {}
  ThreadGroup(const ThreadGroup&) = delete;
  ThreadGroup& operator=(const ThreadGroup&) = delete;
  ~ThreadGroup() { stop(); }

  void add(const std::string& name, Thread::Job job);
  void start();
  // Asks all to stop at once, so that their waits overlap.
  void request_stop();
  // Stops and joins one thread after the other, the last added first. The group is then as new.
  void stop();

 private:
  enum class Phase { kWaiting, kStarted, kCancelled };

  const Log& log_;
  std::function<void()> on_failure_;
  std::atomic<Phase> phase_ = Phase::kWaiting;
  std::vector<Thread> threads_;
};

}  // namespace ringcache::server
