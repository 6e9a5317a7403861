#pragma once

#include <string_view>

#include "load/plan.h"
#include "load/results/result.h"

namespace ringcache::load {

// Carries out a plan, with a progress line under `label` if there is a terminal. SIGINT and SIGTERM end it
// early, with the results so far. Throws if it cannot begin.
Result run(const Plan& plan, std::string_view label);

}  // namespace ringcache::load
