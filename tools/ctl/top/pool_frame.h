#pragma once

#include <string>
#include <vector>

#include "ctl/server/reading.h"
#include "ctl/top/views.h"

namespace ringcache::ctl {

// A whole frame for a pool, escaped. Its overview has a row for each server.
std::vector<std::string> pool_lines(const std::vector<Observation>& pool, const View& view);

}  // namespace ringcache::ctl
