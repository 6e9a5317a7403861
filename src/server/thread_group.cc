#include "server/thread_group.h"

#include <pthread.h>

#include <system_error>

namespace ringcache::server {

void ThreadGroup::add(const std::string& name, std::function<void()> run, std::function<void()> stop) {
  Member& member = members_.emplace_back(Member{.stop = std::move(stop)});
  try {
    member.thread = std::thread([this, name, run = std::move(run)] {
      ::pthread_setname_np(::pthread_self(), name.c_str());
      phase_.wait(Phase::kWaiting);
      try {
        if (phase_ == Phase::kStarted) run();
      } catch (const std::exception& error) {
        log_.error("{} failed: {}", name, error.what());
        on_failure_();
      }
    });
  } catch (const std::system_error& error) {
    members_.pop_back();
    throw std::system_error(error.code(), "cannot start the thread " + name);
  }
}

void ThreadGroup::start() {
  phase_ = Phase::kStarted;
  phase_.notify_all();
}

void ThreadGroup::stop_and_join() {
  if (phase_ == Phase::kWaiting) phase_ = Phase::kCancelled;
  phase_.notify_all();
  for (; !members_.empty(); members_.pop_back()) {
    members_.back().stop();
    members_.back().thread.join();
  }
  phase_ = Phase::kWaiting;
}

void ThreadGroup::stop_together() {
  for (const Member& member : members_) member.stop();
  join();
}

void ThreadGroup::join() {
  for (Member& member : members_) member.stop = [] {};
  stop_and_join();
}

}  // namespace ringcache::server
