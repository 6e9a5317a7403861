#pragma once

#include "base/log.h"
#include "config/settings.h"
#include "server/plan.h"

namespace ringcache::server {

// Checks the settings without binding or writing anything. It throws what a start would throw, and logs a
// start's warnings about files.
void check_start(const config::Settings& settings, const Log& log, BadDates bad_dates = BadDates::kRefuse);
// Throws for what only an upgrade's trial refuses: a flash file that another server holds, and a memory limit
// that is raised beyond the cgroup's. `running` are the settings of the server that is being upgraded.
void check_upgrade(const config::Settings& settings, const config::Settings& running);
// Runs `check_start` for --check-config, and also refuses an unfit predecessor, as a fresh start does.
// As the first step of `systemctl reload`, it lets pass what the running server would accept.
void check_config(const config::Settings& settings, const Log& log);

}  // namespace ringcache::server
