#pragma once

#include "base/log.h"
#include "config/settings.h"
#include "server/plan.h"

namespace ringcache::server {

// Throws what a start would, and gives its warnings about files, but binds and writes nothing.
void check_start(const config::Settings& settings, const Log& log, BadDates bad_dates = BadDates::kRefuse);

}  // namespace ringcache::server
