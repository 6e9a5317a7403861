#pragma once

#include <csignal>
#include <initializer_list>

#include "base/clock.h"
#include "base/fd.h"

namespace ringcache::process {

// Holds signals back until they are asked for. Make it before any thread, which then inherits the blocking.
// The signals stay blocked for good, so that a second SIGTERM cannot cut a clean exit short.
// SIGPIPE and SIGXFSZ are ignored from then on, and the write that would raise them fails instead.
// SIGCHLD, if it is among them, comes even if the parent process ignored it.
class Signals {
 public:
  Signals(std::initializer_list<int> numbers);

  // Waits for one of the signals, and returns its number.
  int wait() const;
  // Waits as `wait` does, but returns 0 if no signal has come within that time.
  int wait_for(Millis time) const;
  // Returns a descriptor that is readable while one of the signals is pending.
  int fd() const { return fd_.get(); }

 private:
  Fd fd_;
};

// Keeps one signal pending until a Signals asks for it.
void block_signal(int number);
// Whether a blocked signal has come, and has not yet been taken.
bool is_pending(int number);

}  // namespace ringcache::process
