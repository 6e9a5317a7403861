#include "net/loop/read_threads.h"

#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace ringcache::net {
namespace {

constexpr size_t kMostThreads = 16;

}  // namespace

ReadThreads::~ReadThreads() {
  for (Thread& thread : threads_) thread.request_stop();
}

void ReadThreads::add(std::shared_ptr<FileRead> read) {
  std::list<Job> job{{std::move(read)}};
  const LockGuard lock(mutex_);
  if (idle_ <= waiting_.size() && threads_.size() < kMostThreads) {
    try {
      threads_.emplace_back("flash-read", [this](const std::stop_token& stop) { run(stop); });
    } catch (const std::system_error& error) {
      job.front().result = -error.code().value();
      if (threads_.empty()) return complete(job);
    }
  }
  waiting_.splice(waiting_.end(), job);
  signal_.notify_one();
}

void ReadThreads::complete(std::list<Job>& jobs) {
  if (done_.empty() && !jobs.empty()) doorbell_.ring();
  done_.splice(done_.end(), jobs);
}

void ReadThreads::finish() {
  doorbell_.clear();
  std::list<Job> done;
  {
    const LockGuard lock(mutex_);
    done.swap(done_);
  }
  for (const Job& job : done) job.read->on_done(job.result);
}

void ReadThreads::run(const std::stop_token& stop) {
  for (std::list<Job> job;;) {
    {
      const LockGuard lock(mutex_);
      complete(job);
      ++idle_;
      signal_.wait(mutex_, stop, [this]() REQUIRES(mutex_) { return !waiting_.empty(); });
      --idle_;
      if (stop.stop_requested()) return;
      job.splice(job.end(), waiting_, waiting_.begin());
    }
    const FileRead& read = *job.front().read;
    const ssize_t size =
        ::pread(read.fd, read.into.data(), read.into.size(), static_cast<off_t>(read.offset));
    job.front().result = size < 0 ? -errno : size;
  }
}

}  // namespace ringcache::net
