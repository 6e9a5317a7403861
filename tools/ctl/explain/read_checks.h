#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

// Why reads miss. The interval must have enough gets to judge by.
namespace ringcache::ctl {

// A flood of one family, a lack of memory and short expiry times, with whichever costs more hits first.
// Then deletes, if they make most reads miss.
std::vector<Finding> check_reads(const Interval& reads);
// The hit ratio, and the main cause of the misses if they are many.
std::string describe_reads(const Interval& reads);

}  // namespace ringcache::ctl
