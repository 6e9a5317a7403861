#pragma once

#include <string>

#include "config/settings.h"

namespace ringcache::server {

// Throws if a flash file is also another of the server's files, whether or not it exists yet. It must come
// before any of them is written. `config_path` may be empty.
void refuse_shared_flash_paths(const config::Settings& settings, const std::string& config_path);

// Throws if another server has locked a flash file that `settings` adds to those of the `running` server. An
// upgrade's trial calls it.
void refuse_flash_files_of_others(const config::Settings& settings, const config::Settings& running);

}  // namespace ringcache::server
