#pragma once

#include <string>
#include <string_view>

#include "config/parsed_settings.h"

namespace ringcache::config {

// Applies the decoded text of a TOML config file to `parsed`. Throws Error, which names the path, the line
// and what was expected.
void apply_config_file(const std::string& text, std::string_view path, ParsedSettings& parsed);

}  // namespace ringcache::config
