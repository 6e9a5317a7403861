#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <memory>
#include <new>
#include <optional>
#include <stop_token>
#include <string>
#include <thread>

namespace ringcache {

// A named thread that runs one job. Destroying it, or assigning to it, asks the job to stop and waits for it.
//
// The job learns of that request from its token. If it sleeps with `sleep_for` or in a `Sleeper`, the request
// wakes it. A job that waits for anything else registers a std::stop_callback which ends that wait.
//
// An exception never ends the process. It ends the job, and `join` throws it. A job that must outlast a
// shortage of memory runs inside `retry_on_bad_alloc`.
//
// It uses no global state and no signal, so a child made with clone(CLONE_VM) can start threads too, once its
// parent has left the memory that they share.
class Thread {
 public:
  using Job = std::function<void(const std::stop_token& stop)>;

  Thread() = default;
  // The kernel shows the first 15 bytes of the name. Throws a std::system_error that names the thread if the
  // system has none to give.
  Thread(const std::string& name, Job job);

  // Returns true if a job has been started and not yet joined.
  explicit operator bool() const { return thread_.joinable(); }

  // Returns at once. Ask several threads before joining any, so that their waits overlap.
  void request_stop() { thread_.request_stop(); }
  // Waits at most `time` for the job to end, and returns whether it has.
  bool ends_within(std::chrono::nanoseconds time) const;
  // Waits for the job to end, without asking it to, and throws what it threw. Without a job it does nothing.
  void join();

 private:
  struct Outcome;

  std::shared_ptr<Outcome> outcome_;
  std::jthread thread_;
};

// A Thread whose job takes no token and returns a value.
template <typename Value>
class Task {
 public:
  Task(const std::string& name, std::function<Value()> job)
      : thread_(name,
                [value = value_, job = std::move(job)](const std::stop_token&) { value->emplace(job()); }) {}

  bool ends_within(std::chrono::nanoseconds time) const { return thread_.ends_within(time); }
  // Waits for the value, or throws what the job threw. Call it only once.
  Value get() {
    thread_.join();
    return std::move(*value_).value();
  }

 private:
  std::shared_ptr<std::optional<Value>> value_ = std::make_shared<std::optional<Value>>();
  Thread thread_;
};

// Where a thread rests between rounds of its work, until another one has more for it.
class Sleeper {
 public:
  // Returns after that time, after `wake` or after a request to stop, whichever comes first. True if it was
  // woken. One thread at a time may sleep.
  bool sleep_for(const std::stop_token& stop, std::chrono::nanoseconds time);
  // Ends the current sleep, or else the next one. Any thread may call it, and repeated calls take no lock.
  void wake();

 private:
  std::mutex mutex_;
  std::condition_variable signal_;
  std::atomic<bool> is_woken_ = false;
};

// Returns after that time, or at once after a request to stop.
void sleep_for(const std::stop_token& stop, std::chrono::nanoseconds time);

// Calls `job` until it returns or a stop is requested. After each std::bad_alloc it calls `on_failure`, if
// there is one, and pauses for 10 ms. So the job must be able to go on from wherever it allocates. Other
// exceptions pass.
template <typename Job, typename OnFailure = void (*)()>
void retry_on_bad_alloc(const std::stop_token& stop, const Job& job, const OnFailure& on_failure = [] {}) {
  do {
    try {
      job();
      return;
    } catch (const std::bad_alloc&) {
      on_failure();
      sleep_for(stop, std::chrono::milliseconds(10));
    }
  } while (!stop.stop_requested());
}

}  // namespace ringcache
