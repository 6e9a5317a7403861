#pragma once

#include <optional>

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {

// A long stall during the watch or shortly before, or many short ones during it. An older one gets a note.
std::optional<Finding> check_stalls(const Interval& watch, std::vector<std::string>& notes);
// The same for requests that were slow for another reason than a stall or their own client.
std::optional<Finding> check_slow_requests(const Interval& watch);

}  // namespace ringcache::ctl
