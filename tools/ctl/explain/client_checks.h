#pragma once

#include <optional>

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {

// Returns a finding for a client that leaks connections, or else for a server that is near its limit of
// connections. `midway_connections` is `stats conns` from between the two readings.
std::optional<Finding> check_connections(const Reading& earlier, const Reading& latest,
                                         const Stats& midway_connections);
// Returns a note about the address with the most idle connections, if that address has very many.
std::optional<std::string> describe_idle_connections(const Reading& earlier, const Reading& latest);
// Returns a finding if one address keeps the workers busy at the cost of the other clients.
std::optional<Finding> check_busiest_client(const Interval& watch);

}  // namespace ringcache::ctl
