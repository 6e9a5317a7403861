#pragma once

#include <csignal>
#include <initializer_list>
#include <optional>

#include "base/fd.h"

namespace ringcache::process {

// Turns signals into a readable descriptor. Make it before any thread, which then inherits the blocking.
// The signals stay blocked for good, so that a second SIGTERM cannot cut a clean exit short.
// SIGPIPE and SIGXFSZ are ignored from then on, and the write that would raise them fails instead.
class Signals {
 public:
  Signals(std::initializer_list<int> numbers);

  // Readable while a signal is pending.
  int fd() const { return fd_.get(); }
  // Takes a pending signal, waiting up to `timeout_ms` for one; -1 waits for ever.
  std::optional<int> take(int timeout_ms = 0) const;

 private:
  Fd fd_;
};

}  // namespace ringcache::process
