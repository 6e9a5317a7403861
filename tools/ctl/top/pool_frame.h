#pragma once

#include <string>
#include <vector>

#include "ctl/server/reading.h"
#include "ctl/top/views.h"

namespace ringcache::ctl {

// Returns the escaped lines of one frame for a pool. The overview has a row for each server, and the other
// views sum the servers that are up.
std::vector<std::string> pool_lines(const std::vector<Observation>& pool, const View& view);

}  // namespace ringcache::ctl
