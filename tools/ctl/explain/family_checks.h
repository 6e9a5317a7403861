#pragma once

#include <string>
#include <vector>

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {

// Adds findings for the families that another one is pushing out, and for those that have outgrown their
// reserves, each with the setting that would help. They go to the front of `findings`, which must already
// hold the result of `check_reads`.
//
// If that result has a flood, its advice gains a limit that would confine the flood, and a family that the
// flood pushes out is described there instead of in a finding of its own. An outgrown reserve in a cache with
// room is only added to `notes`, and so is a reserve that no key matches.
void check_families(const Interval& reads, std::vector<Finding>& findings, std::vector<std::string>& notes);

}  // namespace ringcache::ctl
