#pragma once

#include "base/log.h"
#include "config/settings.h"

namespace ringcache::server {

// Follows a link at the snapshot's path. Where memcached could use the file and a snapshot cannot, it warns
// and empties the path. Call it as the user that the server runs as. Throws std::runtime_error.
config::Settings with_usable_snapshot(config::Settings settings, const Log& log);

}  // namespace ringcache::server
