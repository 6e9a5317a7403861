#pragma once

#include "base/log.h"
#include "config/settings.h"
#include "server/plan.h"

namespace ringcache::server {

// Throws what a start would, and gives its warnings about files, but binds and writes nothing.
void check_start(const config::Settings& settings, const Log& log, BadDates bad_dates = BadDates::kRefuse);
// Throws for what only an upgrade's trial refuses: a flash file that another server holds, and a memory limit
// that is raised beyond the cgroup's. `running` are the settings of the server that is being upgraded.
void check_upgrade(const config::Settings& settings, const config::Settings& running);
// For --check-config: the same, and what only a fresh start refuses, which is an unfit predecessor.
void check_config(const config::Settings& settings, const Log& log);

}  // namespace ringcache::server
