#pragma once

#include <string>

#include "observe/connection_event.h"
#include "observe/request_outcome.h"
#include "observe/watchers.h"
#include "protocol/request.h"

// These functions make the fields of the lines that `watch` sends, from `type=` on, as memcached writes them.
namespace ringcache::observe {

// The request must be a read, a touch, a store or a delete, here and in `describe`. The topic is 0 for a
// request that is not logged.
Topics topic_of(const protocol::Request& request, const RequestOutcome& outcome);
std::string describe(const protocol::Request& request, int fd, const RequestOutcome& outcome, Seconds now);
std::string describe(const ConnectionEvent& event);
std::string describe_eviction(const store::Item& item, Seconds now);

}  // namespace ringcache::observe
