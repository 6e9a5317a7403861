#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {

// A key that takes most of the network, and one that many clients recompute at once.
std::vector<Finding> check_keys(const Interval& watch, std::vector<std::string>& notes);
// Completes the finding of a server that gets `excess` more requests a second than others, if one key
// accounts for much of that.
void name_hot_key(const Reading& reading, double rate, double excess, Finding& finding);

}  // namespace ringcache::ctl
