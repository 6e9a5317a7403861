#pragma once

#include "base/log.h"
#include "config/settings.h"

namespace ringcache::server {

// Returns the settings with a snapshot path that works. A trusted link is followed. If the path would do for
// memcached but not for a snapshot, this warns and turns warm restart off. Call it as the user that the
// server runs as. Throws std::runtime_error for a path that neither could use.
config::Settings with_usable_snapshot(config::Settings settings, const Log& log);

}  // namespace ringcache::server
