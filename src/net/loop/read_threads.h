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
  // The doorbell is rung whenever reads have ended, and the owner then calls `finish`.
  explicit ReadThreads(const Doorbell& doorbell) : doorbell_(doorbell) {}
  ReadThreads(const ReadThreads&) = delete;
  ReadThreads& operator=(const ReadThreads&) = delete;
  // Waits for the reads that have begun.
  ~ReadThreads();

  // Starts a read. If this throws std::bad_alloc, the read has not been started. Otherwise it needs no
  // further allocation.
  void add(std::shared_ptr<FileRead> read);
  // Calls `on_done` for each read that has ended, on the caller's thread.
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
