#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.h"

namespace ringcache::config {

// Reads entries between commas, each FILE:SIZE[:BUCKET]. Buckets only steer memcached's pages, and are
// dropped.
std::optional<std::vector<FlashFile>> parse_flash_files(std::string_view text);
std::string format_flash_files(const std::vector<FlashFile>& files);

}  // namespace ringcache::config
