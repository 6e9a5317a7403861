#pragma once

#include <string>

#include "observe/connection_event.h"
#include "observe/request_outcome.h"
#include "observe/watchers.h"
#include "protocol/request.h"

// The fields of memcached's log lines, from `type=` on.
namespace ringcache::observe {

// These two take a read, a touch, a store or a delete. There is no topic for one that is not logged.
Topics topic_of(const protocol::Request& request, const RequestOutcome& outcome);
std::string describe(const protocol::Request& request, int fd, const RequestOutcome& outcome, Seconds now);
std::string describe(const ConnectionEvent& event);
std::string describe_eviction(const store::Item& item, Seconds now);

}  // namespace ringcache::observe
