#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ringcache::cli {

using Cells = std::vector<std::string>;

// Returns a line for each row of `table`, with its cells escaped and padded to their column's width.
// `alignment` has a < or a > for each column, and its last character also applies to all further columns. No
// column is padded beyond `widest`, so a longer cell shifts only the rest of its own line.
std::vector<std::string> aligned(std::vector<Cells> table, std::string_view alignment, size_t widest = 48);
// Joins lines into one text, with a line end after each.
std::string as_lines(const std::vector<std::string>& lines);

}  // namespace ringcache::cli
