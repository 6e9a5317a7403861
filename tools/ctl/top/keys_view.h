#pragma once

#include "ctl/server/reading.h"

namespace ringcache::ctl {

// The hottest keys by requests, bytes and misses, and the stampedes. In a pool, each has its server.
std::vector<std::string> keys_view(const std::vector<const Observation*>& servers);

}  // namespace ringcache::ctl
