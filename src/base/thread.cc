#include "base/thread.h"

#include <sys/prctl.h>

#include <exception>
#include <system_error>
#include <utility>

namespace ringcache {

struct Thread::Outcome {
  std::exception_ptr error;
  std::atomic<bool> has_ended = false;
  Sleeper waiter;
};

Thread::Thread(const std::string& name, Job job) : outcome_(std::make_shared<Outcome>()) {
  try {
    thread_ = std::jthread([name, job = std::move(job), outcome = outcome_](const std::stop_token& stop) {
      ::prctl(PR_SET_NAME, name.c_str());
      try {
        job(stop);
      } catch (...) {
        outcome->error = std::current_exception();
      }
      outcome->has_ended = true;
      outcome->waiter.wake();
    });
  } catch (const std::system_error& error) {
    throw std::system_error(error.code(), "cannot start the thread " + name);
  }
}

bool Thread::ends_within(std::chrono::nanoseconds time) const {
  return !outcome_ || outcome_->has_ended || outcome_->waiter.sleep_for({}, time);
}

void Thread::join() {
  if (!thread_.joinable()) return;
  thread_.join();
  if (const std::exception_ptr error = std::exchange(outcome_, {})->error) std::rethrow_exception(error);
}

// Unlike std::condition_variable_any, nothing here allocates, so a thread can sleep while memory is short.
bool Sleeper::sleep_for(const std::stop_token& stop, std::chrono::nanoseconds time) {
  const std::stop_callback on_stop(stop, [this] {
    const std::lock_guard lock(mutex_);
    signal_.notify_one();
  });
  std::unique_lock lock(mutex_);
  signal_.wait_for(lock, time, [&] { return is_woken_ || stop.stop_requested(); });
  return is_woken_.exchange(false);
}

void Sleeper::wake() {
  if (is_woken_.exchange(true)) return;
  const std::lock_guard lock(mutex_);
  signal_.notify_one();
}

void sleep_for(const std::stop_token& stop, std::chrono::nanoseconds time) {
  Sleeper().sleep_for(stop, time);
}

}  // namespace ringcache
