#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/reading.h"

namespace ringcache::ctl {

// Returns the findings that the general stats give for a run that ended without saving, for too little room
// for the next save, and for certificates that are about to expire. Milder cases are added to `notes`.
std::vector<Finding> check_upkeep(const Stats& stats, std::vector<std::string>& notes);

}  // namespace ringcache::ctl
