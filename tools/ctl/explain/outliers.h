#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/reading.h"

namespace ringcache::ctl {

// Returns, for each server of a pool and in the pool's order, how it is out of line with the others: by a
// recent restart, its size, its settings, its load or its hit ratio. A server without a reading is left out
// of the comparison, and gets no findings.
std::vector<std::vector<Finding>> find_outliers(const std::vector<Observation>& pool);

}  // namespace ringcache::ctl
