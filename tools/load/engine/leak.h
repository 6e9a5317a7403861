#pragma once

#include "base/thread.h"
#include "load/plan.h"

namespace ringcache::load {

// While it lives, opens connections to each server at the workload's rate and leaves them idle, as a client
// that forgets to close them does. It stops at half of the process's descriptors, or at the first that fails.
class ConnectionLeak {
 public:
  explicit ConnectionLeak(const Plan& plan);

 private:
  Thread thread_;
};

}  // namespace ringcache::load
