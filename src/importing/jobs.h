#pragma once

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <vector>

#include "base/mutex.h"
#include "base/nanos.h"

// How the workers' requests reach the threads that talk to a source, and how they come back.
namespace ringcache::importing {

class JobFetch;
class Mailbox;

// Work that one request waits for. It belongs to its worker, and between `JobQueue::push` and `deliver` to
// the queue's thread.
class Job {
 public:
  explicit Job(Mailbox& its_mailbox) : mailbox(its_mailbox) {}
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  virtual ~Job() = default;

  Mailbox& mailbox;
  bool has_succeeded = false;
  JobFetch* fetch = nullptr;  // only the worker uses it; null once the request is gone

 private:
  friend class Mailbox;

  std::shared_ptr<Job> earlier_in_mailbox_;
};

// One worker's jobs that have ended. They are linked through the jobs, so that ending one cannot fail.
// Thread-safe.
class Mailbox {
 public:
  Mailbox() = default;
  ~Mailbox() {
    take_each([](Job&) {});
  }

  // Sets the function that wakes the worker. Call it while no other thread uses the mailbox.
  void set_waker(std::function<void()> wake) { wake_ = std::move(wake); }
  void wake() const {
    if (wake_) wake_();
  }

  void put(std::shared_ptr<Job> job) {
    {
      const LockGuard guard(mutex_);
      const bool was_empty = !latest_;
      job->earlier_in_mailbox_ = std::move(latest_);
      latest_ = std::move(job);
      if (!was_empty) return;
    }
    wake();
  }
  // Empties the mailbox, and calls `visit` for each job, in no particular order.
  void take_each(const std::function<void(Job&)>& visit) {
    std::shared_ptr<Job> job;
    {
      const LockGuard guard(mutex_);
      job = std::move(latest_);
    }
    for (; job; job = std::move(job->earlier_in_mailbox_)) visit(*job);
  }

 private:
  std::function<void()> wake_;
  Mutex mutex_;
  std::shared_ptr<Job> latest_ GUARDED_BY(mutex_);
};

// Puts each job into its worker's mailbox, which ends it, and leaves `jobs` empty.
template <typename Jobs>
void deliver(Jobs& jobs) {
  for (auto& job : jobs) {
    Mailbox& mailbox = job->mailbox;
    mailbox.put(std::move(job));
  }
  jobs.clear();
}

// The jobs that wait for one of the source's threads, in their order of arrival. The queue is bounded because
// each client connection may have only so many fetches. Thread-safe.
template <typename KindOfJob>
class JobQueue {
 public:
  using Jobs = std::vector<std::shared_ptr<KindOfJob>>;

  // Adds a job. Returns false, and leaves the job to the caller, if the queue is closed.
  bool push(std::shared_ptr<KindOfJob> job) {
    {
      const LockGuard guard(mutex_);
      if (is_closed_) return false;
      jobs_.push_back(std::move(job));
    }
    signal_.notify_one();
    return true;
  }
  // Removes and returns up to `most` jobs. If it throws, it has removed none.
  Jobs take(size_t most) {
    const LockGuard guard(mutex_);
    const auto end = jobs_.begin() + static_cast<ptrdiff_t>(std::min(most, jobs_.size()));
    Jobs taken(std::make_move_iterator(jobs_.begin()), std::make_move_iterator(end));
    jobs_.erase(jobs_.begin(), end);
    return taken;
  }
  // Blocks until there is a job, `nudge` is called or the queue is closed. Returns false once it is closed.
  bool wait() {
    const LockGuard guard(mutex_);
    signal_.wait(mutex_, [this]() REQUIRES(mutex_) { return !jobs_.empty() || is_nudged_ || is_closed_; });
    is_nudged_ = false;
    return !is_closed_;
  }
  void nudge() {
    const LockGuard guard(mutex_);
    is_nudged_ = true;
    signal_.notify_one();
  }
  // Refuses further jobs, and delivers those that wait without doing them.
  void close() {
    const LockGuard guard(mutex_);
    is_closed_ = true;
    signal_.notify_one();
    deliver(jobs_);
  }
  void reopen() { is_closed_ = false; }
  bool is_closed() const { return is_closed_; }

 private:
  Mutex mutex_;
  std::condition_variable_any signal_;
  std::deque<std::shared_ptr<KindOfJob>> jobs_ GUARDED_BY(mutex_);
  bool is_nudged_ GUARDED_BY(mutex_) = false;
  std::atomic<bool> is_closed_ = false;
};

}  // namespace ringcache::importing
