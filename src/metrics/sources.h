#pragma once

#include <functional>
#include <span>
#include <vector>

#include "compression/compression.h"
#include "importing/item_source.h"
#include "metrics/program.h"
#include "net/endpoint.h"
#include "net/network.h"
#include "observe/counters.h"
#include "observe/observers.h"
#include "store/store.h"
#include "tiering/tier.h"

namespace ringcache::metrics {

// The parts of a running server that stats read and commands act on.
struct Sources {
  const Clock& clock;
  store::Store& store;
  const net::Network& net;
  const std::vector<net::Endpoint>& endpoints;
  std::span<observe::Counters> counters;  // one for each worker
  observe::Observers& observers;
  std::function<Program()> program;
  // Where the items of a takeover or an upgrade come from, or null if there has been neither.
  importing::ItemSource* source = nullptr;
  tiering::Tier* tier = nullptr;                          // null without flash
  const compression::Compression* compression = nullptr;  // null if nothing packs the store's values
};

}  // namespace ringcache::metrics
