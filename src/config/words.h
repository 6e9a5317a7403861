#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ringcache::config {

// Returns `text` without the blanks and line ends around it.
std::string_view trimmed(std::string_view text);
// Adds `item` to `list`, after `separator` unless it is the first.
void append_item(std::string& list, std::string_view separator, std::string_view item);

// Returns the candidate that `word` most likely misspells or shortens, or an empty view if none is close.
std::string_view nearest(std::string_view word, const std::vector<std::string_view>& candidates);

}  // namespace ringcache::config
