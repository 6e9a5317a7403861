#pragma once

#include "base/fd.h"

namespace ringcache::process {

// Moves the server into the background. The command that started it ends only when the server is ready, with
// status 0, or has failed, with the server's status. Until then errors still reach the terminal.
// The working directory stays, so that relative paths mean the same at a reload.
class Daemon {
 public:
  // Forks, and returns in the child alone. Call it after reserve_standard_descriptors, and before making
  // any thread or io_uring.
  Daemon();

  // Lets the parent exit, and points standard output and error at /dev/null. With `keep_log`, standard error
  // stays, as it does under memcached's -d -v.
  void ready(bool keep_log);

 private:
  Fd null_;
  Fd parent_;
};

}  // namespace ringcache::process
