#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.h"

namespace ringcache::config {

// Adds a family if it is sound beside the others. Otherwise it returns what is wrong.
std::optional<std::string> add_family(std::vector<Family>& families, std::string_view name,
                                      std::string_view prefix);
// The same for entries of NAME=PREFIX or NAME:uncompressed=PREFIX between commas, up to the first that is
// wrong.
std::optional<std::string> add_families(std::vector<Family>& families, std::string_view text);
// Turns compression off for every prefix that has this name.
void keep_uncompressed(std::vector<Family>& families, std::string_view name);
std::string format_families(const std::vector<Family>& families);

}  // namespace ringcache::config
