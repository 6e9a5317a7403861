#pragma once

#include <optional>

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {

// Returns a finding for a long stall during the watch or shortly before it, or for many short stalls during
// it. An older long stall is added to `notes`.
std::optional<Finding> check_stalls(const Interval& watch, std::vector<std::string>& notes);
// Returns a finding for one very slow request, or for many slow ones. Requests that waited for a stall or for
// their own client do not count.
std::optional<Finding> check_slow_requests(const Interval& watch);

}  // namespace ringcache::ctl
