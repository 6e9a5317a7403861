#pragma once

#include "ctl/server/reading.h"

namespace ringcache::ctl {

// Returns the lines of the view `keys`: the hottest keys by requests, by bytes and by misses, and the
// stampedes. In a pool, each key is shown with its server.
std::vector<std::string> keys_view(const std::vector<const Observation*>& servers);

}  // namespace ringcache::ctl
