#pragma once

#include <string>
#include <vector>

#include "config/parsed_settings.h"

namespace ringcache::config {

// Sets each key that has a variable, such as RINGCACHE_MEMORY_LIMIT, among these NAME=VALUE entries. Throws
// Error for a wrong value, but never for an unknown name.
void apply_environment(const std::vector<std::string>& environment, ParsedSettings& parsed);

}  // namespace ringcache::config
