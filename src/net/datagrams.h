#pragma once

#include "net/commons.h"
#include "net/endpoint.h"
#include "net/session.h"

namespace ringcache::net {

// Serves some of the datagrams that wait on a UDP endpoint, which all workers share. What the socket cannot
// send at once is dropped.
void serve_datagrams(const Endpoint& endpoint, Service& service, WorkerCounters& counters);

}  // namespace ringcache::net
