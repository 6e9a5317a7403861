#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {

// Returns findings for a key that takes most of the network, and for a key that many clients recompute at
// once.
std::vector<Finding> check_keys(const Interval& watch, std::vector<std::string>& notes);
// Names the server's hottest key in `finding`, if that key accounts for much of the server's extra load. The
// server gets `rate` requests a second, which is `excess` more than the others of its pool get.
void name_hot_key(const Reading& reading, double rate, double excess, Finding& finding);

}  // namespace ringcache::ctl
