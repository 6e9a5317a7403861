#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ringcache {

// Returns the text with its ASCII letters in lower case. All other bytes stay as they are.
std::string lowercase(std::string_view text);
// Splits the text at each of the characters in `separators`. Empty pieces are kept.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);

}  // namespace ringcache
