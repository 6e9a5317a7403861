#pragma once

#include <span>
#include <vector>

#include "net/endpoint.h"
#include "net/shared_state.h"
#include "service/admin/control.h"
#include "service/counters.h"
#include "service/observe/observers.h"
#include "store/store.h"

namespace ringcache::service {

// The parts of a running server that stats read and commands act on.
struct Sources {
  const Clock& clock;
  store::Store& store;
  const net::SharedState& net;
  const std::vector<net::Endpoint>& endpoints;
  std::span<Counters> counters;  // one a worker
  Observers& observers;
  Control& control;
};

}  // namespace ringcache::service
