#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.h"

namespace ringcache::config {

// Reads a list of FILE:SIZE[:BUCKET] with commas, and returns nothing if any entry is wrong. A bucket only
// steers memcached's extstore pages, so it is dropped.
std::optional<std::vector<FlashFile>> parse_flash_files(std::string_view text);
std::string format_flash_files(const std::vector<FlashFile>& files);

}  // namespace ringcache::config
