#pragma once

#include <string>

#include "config/settings.h"

namespace ringcache::server {

// Throws if a flash file is also another of the server's files, whether or not it exists yet. It must come
// before any of them is written. `config_path` may be empty.
void refuse_shared_flash_paths(const config::Settings& settings, const std::string& config_path);

}  // namespace ringcache::server
