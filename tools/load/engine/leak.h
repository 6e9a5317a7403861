#pragma once

#include "base/thread.h"
#include "load/plan.h"

namespace ringcache::load {

// While a ConnectionLeak lives, it opens connections to each server at the workload's rate and leaves them
// idle, like a client that forgets to close them. It stops at half of the process's descriptors, at 100,000
// connections, or at the first connection that fails.
class ConnectionLeak {
 public:
  explicit ConnectionLeak(const Plan& plan);

 private:
  Thread thread_;
};

}  // namespace ringcache::load
