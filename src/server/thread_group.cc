#include "server/thread_group.h"

namespace ringcache::server {

void ThreadGroup::add(const std::string& name, Thread::Job job) {
  threads_.emplace_back(name, [this, name, job = std::move(job)](const std::stop_token& stop) {
    phase_.wait(Phase::kWaiting);
    try {
      if (phase_ == Phase::kStarted) job(stop);
    } catch (const std::exception& error) {
      log_.error("{} failed: {}", name, error.what());
      on_failure_();
    }
  });
}

void ThreadGroup::start() {
  phase_ = Phase::kStarted;
  phase_.notify_all();
}

void ThreadGroup::request_stop() {
  for (Thread& thread : threads_) thread.request_stop();
}

void ThreadGroup::stop() {
  if (phase_ == Phase::kWaiting) phase_ = Phase::kCancelled;
  phase_.notify_all();
  while (!threads_.empty()) threads_.pop_back();
  phase_ = Phase::kWaiting;
}

}  // namespace ringcache::server
