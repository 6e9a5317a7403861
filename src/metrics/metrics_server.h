#pragma once

#include <chrono>
#include <vector>

#include "base/log.h"
#include "base/thread.h"
#include "metrics/pages.h"
#include "net/endpoint.h"

namespace ringcache::metrics {

// Serves the pages on a thread of its own, from construction to destruction.
class MetricsServer {
 public:
  // Once there are this many clients, a new one replaces the oldest, so that idle clients cannot keep a
  // scraper out.
  static constexpr size_t kMostClients = 16;

  // The endpoints are bound and listening. A client has `timeout` for its whole exchange.
  MetricsServer(std::vector<net::Endpoint> endpoints, const Pages& pages, const Log& log,
                std::chrono::milliseconds timeout = std::chrono::seconds(10));

 private:
  Thread thread_;
};

}  // namespace ringcache::metrics
