#include "cli/table.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/escape.h"

namespace ringcache::cli {

std::vector<std::string> aligned(std::vector<Cells> table, std::string_view alignment, size_t widest) {
  std::vector<size_t> widths;
  for (Cells& cells : table) {
    widths.resize(std::max(widths.size(), cells.size()));
    for (size_t column = 0; column < cells.size(); ++column) {
      cells[column] = printable(cells[column]);
      widths[column] = std::max(widths[column], std::min(cells[column].size(), widest));
    }
  }
  std::vector<std::string> lines;
  for (const Cells& cells : table) {
    std::string& line = lines.emplace_back();
    for (size_t column = 0; column < cells.size(); ++column) {
      line += alignment[std::min(column, alignment.size() - 1)] == '<'
                  ? fmt::format("{:<{}}  ", cells[column], widths[column])
                  : fmt::format("{:>{}}  ", cells[column], widths[column]);
    }
    line.erase(line.find_last_not_of(' ') + 1);
  }
  return lines;
}

std::string as_lines(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) text.append(line).append("\n");
  return text;
}

}  // namespace ringcache::cli
