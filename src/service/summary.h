#pragma once

#include "base/request_summary.h"
#include "protocol/request.h"

namespace ringcache::service {

// Fills in the command, the key, and a store's size. It copies no other text of the client's.
void summarize(const protocol::Request& request, RequestSummary& summary);

}  // namespace ringcache::service
