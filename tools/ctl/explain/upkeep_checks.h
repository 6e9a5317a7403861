#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/reading.h"

namespace ringcache::ctl {

// From the general stats: a run that ended without saving, too little room for the next save, and
// certificates that expire.
std::vector<Finding> check_upkeep(const Stats& stats, std::vector<std::string>& notes);

}  // namespace ringcache::ctl
