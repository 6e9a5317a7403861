#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <thread>
#include <vector>

#include "base/log.h"

namespace ringcache::server {

// The server's threads. They are all made before any runs, so that a start cannot fail once it serves.
class ThreadGroup {
 public:
  // `on_failure` is called on a thread whose job has thrown.
  ThreadGroup(const Log& log, std::function<void()> on_failure)
      : log_(log), on_failure_(std::move(on_failure)) {}
  ThreadGroup(const ThreadGroup&) = delete;
  ThreadGroup& operator=(const ThreadGroup&) = delete;
  ~ThreadGroup() { stop_and_join(); }

  // `stop` must make `run` return, also if it comes first.
  void add(const std::string& name, std::function<void()> run, std::function<void()> stop);
  void start();
  // Stops and joins the threads, the last added first.
  void stop_and_join();
  // Tells all to stop before it joins any, so that their waits overlap.
  void stop_together();
  // For threads that end by other means. After either call, the group is as new.
  void join();

 private:
  enum class Phase { kWaiting, kStarted, kCancelled };
  struct Member {
    std::thread thread;
    std::function<void()> stop;
  };

  const Log& log_;
  std::function<void()> on_failure_;
  std::atomic<Phase> phase_ = Phase::kWaiting;
  std::vector<Member> members_;
};

}  // namespace ringcache::server
