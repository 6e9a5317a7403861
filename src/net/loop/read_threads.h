#pragma once

#include <condition_variable>
#include <list>
#include <vector>

#include "base/fd.h"
#include "base/file_reader.h"
#include "base/mutex.h"
#include "base/thread.h"

namespace ringcache::net {

// Reads files for the epoll loop, which has no way of its own. Threads are started as reads need them.
class ReadThreads {
 public:
  // It rings the doorbell when there are reads to `finish`.
  explicit ReadThreads(const Doorbell& doorbell) : doorbell_(doorbell) {}
  ReadThreads(const ReadThreads&) = delete;
  ReadThreads& operator=(const ReadThreads&) = delete;
  // Waits for the reads that have begun.
  ~ReadThreads();

  // If it throws std::bad_alloc, it has not taken the read. Nothing that follows allocates.
  void add(std::shared_ptr<FileRead> read);
  void finish();

 private:
  struct Job {
    std::shared_ptr<FileRead> read;
    int64_t result = 0;
  };

  void run(const std::stop_token& stop);
  void complete(std::list<Job>& jobs) REQUIRES(mutex_);

  const Doorbell& doorbell_;
  Mutex mutex_;
  std::condition_variable_any signal_;
  std::list<Job> waiting_ GUARDED_BY(mutex_);
  std::list<Job> done_ GUARDED_BY(mutex_);
  size_t idle_ GUARDED_BY(mutex_) = 0;
  std::vector<Thread> threads_;
};

}  // namespace ringcache::net
