#pragma once

#include <functional>
#include <span>
#include <vector>

#include "metrics/program.h"
#include "net/endpoint.h"
#include "net/network.h"
#include "observe/counters.h"
#include "observe/observers.h"
#include "store/store.h"
#include "takeover/takeover.h"
#include "tiering/tier.h"

namespace ringcache::metrics {

// The parts of a running server that stats read and commands act on.
struct Sources {
  const Clock& clock;
  store::Store& store;
  const net::Network& net;
  const std::vector<net::Endpoint>& endpoints;
  std::span<observe::Counters> counters;  // one a worker
  observe::Observers& observers;
  std::function<Program()> program;
  takeover::Takeover& takeover;
  tiering::Tier* tier = nullptr;  // null without flash
};

}  // namespace ringcache::metrics
