#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ringcache {

// Of ASCII letters only.
std::string lowercase(std::string_view text);
// The pieces between any of the `separators`, empty ones too.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);

}  // namespace ringcache
