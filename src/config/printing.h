#pragma once

#include <string>
#include <string_view>

#include "config/options.h"
#include "config/parsed_settings.h"

namespace ringcache::config {

// Returns a sentence, without its full stop, that says what an option's flag does and gives its default.
std::string flag_help(const Option& option);
std::string help_text();
std::string version_text();
std::string memcached_version_text();
std::string license_text();

// Returns a config file that has every key and reads back as `settings`. Throws Error for a value that is not
// UTF-8, which TOML forbids.
std::string to_toml(const Settings& settings);
// Returns a config file that reads back as the same settings and has no line that the operator did not cause:
// only the keys that a source gave, and those whose values follow from them. Throws as `to_toml` does.
std::string to_short_toml(const ParsedSettings& parsed);
// Returns the value of `option` as a config file spells it, to the right of the equals sign.
std::string toml_value(const Option& option, const Settings& settings);

}  // namespace ringcache::config
