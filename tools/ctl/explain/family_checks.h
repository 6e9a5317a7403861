#pragma once

#include <string>
#include <vector>

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {

// Puts first in `findings` the families that another one is pushing out, and those that have outgrown their
// reserves, each with the setting that would help. If `findings` has the flood that pushes a family out, that
// finding tells of the family. One that has outgrown its reserve in a cache with room is only a note, and so
// is a reserve that no key matches. A flood's advice gains the limit that would confine it.
void check_families(const Interval& reads, std::vector<Finding>& findings, std::vector<std::string>& notes);

}  // namespace ringcache::ctl
