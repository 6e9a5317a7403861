#pragma once

#include <sys/types.h>

#include <functional>

#include "base/fd.h"
#include "base/mapping.h"

namespace ringcache::upgrade {

// A child process that keeps this one's memory while this one execs another program. It shares the memory
// and copies no page table, so making it takes the same time whatever the size of the cache.
class Donor {
 public:
  // Runs in the child after the exec, with no descriptor but the channel. The child ends when it returns.
  using Job = std::function<void(Fd channel)>;

  // Call it on the main thread, when there is no other. Throws std::system_error.
  explicit Donor(Job job);
  Donor(const Donor&) = delete;
  Donor& operator=(const Donor&) = delete;
  // Kills the child, which has not touched anything yet. It runs only if the exec has failed.
  ~Donor();

  pid_t pid() const { return pid_; }
  // The other end of the job's channel, a unix stream socket.
  int channel() const { return own_end_.get(); }

 private:
  [[noreturn]] static int run_child(void* self);

  Job job_;
  Mapping stack_;
  Fd own_end_;
  Fd childs_end_;
  // The child waits on this pipe, whose writing end the exec closes.
  Fd exec_reader_;
  Fd exec_writer_;
  pid_t pid_ = -1;
};

}  // namespace ringcache::upgrade
