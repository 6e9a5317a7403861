#pragma once

#include <optional>

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {

// A leak of connections, or else a server that is near its limit of them.
std::optional<Finding> check_connections(const Reading& earlier, const Reading& latest,
                                         const Stats& midway_connections);
// A sentence on the address with the most idle connections, if it has very many.
std::optional<std::string> describe_idle_connections(const Reading& earlier, const Reading& latest);
// One address that keeps the workers busy, at the cost of others.
std::optional<Finding> check_busiest_client(const Interval& watch);

}  // namespace ringcache::ctl
