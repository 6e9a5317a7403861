#pragma once

#include <string>
#include <string_view>

#include "config/parsed_settings.h"

namespace ringcache::config {

// Sets what a TOML file's decoded text holds. Throws Error, which names the path, the line and what was
// expected.
void apply_config_file(const std::string& text, std::string_view path, ParsedSettings& parsed);

}  // namespace ringcache::config
