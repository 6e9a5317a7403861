#pragma once

#include <csignal>
#include <initializer_list>

#include "base/fd.h"

namespace ringcache::process {

// Holds signals back until they are asked for. Make it before any thread, which then inherits the blocking.
// The signals stay blocked for good, so that a second SIGTERM cannot cut a clean exit short.
// SIGPIPE and SIGXFSZ are ignored from then on, and the write that would raise them fails instead.
class Signals {
 public:
  Signals(std::initializer_list<int> numbers);

  // Waits for the next of them, and returns its number.
  int wait() const;

 private:
  Fd fd_;
};

}  // namespace ringcache::process
