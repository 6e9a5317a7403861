#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.h"

namespace ringcache::config {

// Adds one prefix of a family to `families`. If the name or the prefix is wrong, or clashes with an earlier
// one, nothing is added and the result says why.
std::optional<std::string> add_family(std::vector<Family>& families, std::string_view name,
                                      std::string_view prefix);
// Calls `add_family` for each entry of a list with commas, where an entry is NAME=PREFIX or
// NAME:uncompressed=PREFIX. Stops at the first wrong entry, and returns what is wrong with it.
std::optional<std::string> add_families(std::vector<Family>& families, std::string_view text);
// Turns compression off for every prefix that has this name.
void keep_uncompressed(std::vector<Family>& families, std::string_view name);
// Returns the list that `add_families` reads back as `families`.
std::string format_families(const std::vector<Family>& families);

}  // namespace ringcache::config
