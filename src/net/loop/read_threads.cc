#include "net/loop/read_threads.h"

#include <pthread.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace ringcache::net {
namespace {

constexpr size_t kMostThreads = 16;

}  // namespace

ReadThreads::~ReadThreads() {
  {
    const LockGuard lock(mutex_);
    stopping_ = true;
  }
  signal_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ReadThreads::add(std::shared_ptr<FileRead> read) {
  const LockGuard lock(mutex_);
  if (idle_ <= waiting_.size() && threads_.size() < kMostThreads) {
    try {
      threads_.emplace_back([this] { run(); });
    } catch (const std::system_error& error) {
      if (threads_.empty()) return complete({std::move(read), -error.code().value()});
    }
  }
  waiting_.push_back({std::move(read)});
  signal_.notify_one();
}

void ReadThreads::complete(Job job) {
  done_.push_back(std::move(job));
  if (done_.size() == 1) doorbell_.ring();
}

void ReadThreads::finish() {
  doorbell_.clear();
  std::vector<Job> done;
  {
    const LockGuard lock(mutex_);
    done.swap(done_);
  }
  for (const Job& job : done) job.read->on_done(job.result);
}

void ReadThreads::run() {
  ::pthread_setname_np(::pthread_self(), "flash-read");
  for (Job job;;) {
    {
      const LockGuard lock(mutex_);
      if (job.read) complete(std::exchange(job, {}));
      ++idle_;
      signal_.wait(mutex_, [this]() REQUIRES(mutex_) { return stopping_ || !waiting_.empty(); });
      --idle_;
      if (stopping_) return;
      job = std::move(waiting_.front());
      waiting_.pop_front();
    }
    const FileRead& read = *job.read;
    const ssize_t size =
        ::pread(read.fd, read.into.data(), read.into.size(), static_cast<off_t>(read.offset));
    job.result = size < 0 ? -errno : size;
  }
}

}  // namespace ringcache::net
