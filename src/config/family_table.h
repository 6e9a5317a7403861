#pragma once

#include <toml++/toml.h>

#include <string>
#include <string_view>

#include "config/parsed_settings.h"

namespace ringcache::config {

// Applies the table [families] of the config file at `path`: the prefixes, the reserves, the limits and the
// families that are not compressed. Throws Error.
void apply_family_table(const toml::table& table, std::string_view path, ParsedSettings& parsed);

// Describes the type of a node that is not a string, in words that complete "expected ..., not".
std::string_view kind_of(const toml::node& node);

}  // namespace ringcache::config
