#pragma once

#include <sys/types.h>

#include <vector>

#include "client/address.h"
#include "load/engine/loop.h"
#include "load/workload/traffic.h"
#include "load/workload/workload.h"

namespace ringcache::client {
class Client;
class Dialer;
}  // namespace ringcache::client

namespace ringcache::load {

// The servers under test, and how this machine drives them.
struct Testbed {
  std::vector<client::Address> servers;
  std::vector<pid_t> server_pids;
  IoBackend io = IoBackend::kAuto;
  bool spin = false;
};

// One run: the preload, the measurement, or one step of a sweep.
struct Plan {
  const Testbed& testbed;
  const client::Dialer& dialer;
  const Dataset& dataset;
  Workload workload;
  Traffic::Kind traffic = Traffic::Kind::kRandom;
  uint64_t rate = 0;  // requests a second; 0: closed loop
  Nanos warmup = 0;
  Nanos duration = 0;  // 0: until the traffic ends

  size_t threads() const { return std::min(workload.threads, workload.connections); }
  // Connects to one of the servers, and logs in as the workload's protocol does. Throws if it cannot.
  client::Client dial(size_t server) const;
};

// Throws std::invalid_argument if a plan cannot be run, or if its requests in flight could take more than 4
// GiB.
void check(const Plan& plan);
// Returns a plan that stores every key of `main`, in deep batches over a few connections. Throws as `check`
// does.
Plan preload_plan(const Plan& main);

}  // namespace ringcache::load
