#include "ctl/figures.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/escape.h"

namespace ringcache::ctl {

std::string per_second(std::optional<double> rate, std::string (*format)(double)) {
  return rate ? format(*rate) + "/s" : "-";
}

std::string percent(double part, double whole) {
  return whole > 0 ? fmt::format("{:.1f}%", 100 * part / whole) : "-";
}

std::string bar(double fraction, size_t width) {
  const auto filled =
      static_cast<size_t>(std::lround(std::clamp(fraction, 0.0, 1.0) * static_cast<double>(width)));
  return fmt::format("[{:<{}}]", std::string(filled, '#'), width);
}

std::string whole_number(double number) { return with_commas(std::llround(std::clamp(number, 0.0, 1e18))); }

std::string rough_time(double seconds) {
  constexpr std::pair<double, const char*> kLongUnits[] = {{86400, "days"}, {3600, "hours"}, {60, "minutes"}};
  for (const auto& [worth, unit] : kLongUnits) {
    if (seconds >= 2 * worth) return fmt::format("{:.0f} {}", seconds / worth, unit);
  }
  return seconds < 1.5 ? "1 second" : fmt::format("{:.0f} seconds", seconds);
}

std::vector<std::string> aligned(std::vector<Cells> table, std::string_view alignment) {
  constexpr size_t kWidestColumn = 48;  // a longer cell shifts only the rest of its own line
  std::vector<size_t> widths;
  for (Cells& cells : table) {
    widths.resize(std::max(widths.size(), cells.size()));
    for (size_t column = 0; column < cells.size(); ++column) {
      cells[column] = printable(cells[column]);
      widths[column] = std::max(widths[column], std::min(cells[column].size(), kWidestColumn));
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

}  // namespace ringcache::ctl
