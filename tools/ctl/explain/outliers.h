#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/reading.h"

namespace ringcache::ctl {

// For each server of a pool, how it is out of line with the others: by a recent restart, its size, its
// settings, its load or its hit ratio. One that has no reading is left out of the comparison.
std::vector<std::vector<Finding>> find_outliers(const std::vector<Observation>& pool);

}  // namespace ringcache::ctl
