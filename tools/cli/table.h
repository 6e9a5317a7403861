#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ringcache::cli {

using Cells = std::vector<std::string>;

// Pads cells, which are escaped here, to their column's width. `alignment` has < or > for each column, and
// its last is for all further ones. A cell beyond `widest` shifts only the rest of its own line.
std::vector<std::string> aligned(std::vector<Cells> table, std::string_view alignment, size_t widest = 48);
std::string as_lines(const std::vector<std::string>& lines);

}  // namespace ringcache::cli
