#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.h"

namespace ringcache::config {

inline constexpr std::string_view kExpectedFamilies =
    R"(up to 64 of NAME=PREFIX, such as "sessions=sess:", with a name of letters, digits, _, - and . other than )"
    R"("other", and a prefix without commas that is given once)";

// Entries between commas. Empty if any is wrong.
std::optional<std::vector<Family>> parse_families(std::string_view text);
std::string format_families(const std::vector<Family>& families);

}  // namespace ringcache::config
