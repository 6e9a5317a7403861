#pragma once

#include <string>
#include <string_view>

#include "config/options.h"

namespace ringcache::config {

// What an option's flag does, with its default.
std::string flag_help(const Option& option);
std::string help_text();
std::string version_text();
std::string memcached_version_text();
std::string license_text();

// A config file that reads back as `settings`. Throws Error for a value that is not UTF-8, which TOML
// forbids.
std::string to_toml(const Settings& settings);
// The right-hand side of one line of it.
std::string toml_value(const Option& option, const Settings& settings);

}  // namespace ringcache::config
