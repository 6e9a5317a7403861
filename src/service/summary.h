#pragma once

#include "base/request_summary.h"
#include "protocol/request.h"

namespace ringcache::service {

// Describes a request for the slow log: its command, its key, and the size of a store's value. No other text
// from the client is copied.
void summarize(const protocol::Request& request, RequestSummary& summary);

}  // namespace ringcache::service
