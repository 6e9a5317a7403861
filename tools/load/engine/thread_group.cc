#include "load/engine/thread_group.h"

#include <pthread.h>

#include <optional>

#include "load/engine/driver.h"

namespace ringcache::load {

ThreadGroup::ThreadGroup(const Plan& plan)
    : members_(plan.threads()), connected_(static_cast<ptrdiff_t>(plan.threads())), running_(plan.threads()) {
  for (Member& member : members_) member.tallies.resize(plan.testbed.servers.size());
  try {
    for (size_t i = 0; i < members_.size(); ++i)
      threads_.emplace_back("load-" + std::to_string(i),
                            [this, &plan, i](const std::stop_token&) { work(plan, i); });
  } catch (...) {
    stop_and_join();
    throw;
  }
  connected_.wait();
}

void ThreadGroup::work(const Plan& plan, size_t index) {
  Member& member = members_[index];
  const auto attempt = [&](const auto& action) {
    try {
      action();
    } catch (...) {
      member.error = std::current_exception();
      stop_ = true;
    }
  };
  ::pthread_getcpuclockid(::pthread_self(), &member.cpu_clock);
  std::optional<Driver> driver;
  attempt([&] {
    driver.emplace(plan, index, member.tallies);
    member.backend = driver->links().backend();
    member.fallback_reason = driver->links().fallback_reason();
  });
  connected_.count_down();
  start_.wait(0);
  if (!stop_) attempt([&] { driver->run(start_, stop_); });
  if (--running_ == 0) done_.ring();
  // The thread stays until it is stopped. Its CPU clock cannot be read once it has ended, and closing its
  // connections must not count in the measurement.
  stopping_.wait(false);
}

void ThreadGroup::start(Nanos time) {
  start_ = time;
  start_.notify_all();
}

void ThreadGroup::stop_and_join() {
  stop_ = true;
  if (start_ == 0) start(1);
  stopping_ = true;
  stopping_.notify_all();
  threads_.clear();
}

void ThreadGroup::finish() {
  stop_and_join();
  for (const Member& member : members_) {
    if (member.error) std::rethrow_exception(member.error);
  }
}

}  // namespace ringcache::load
