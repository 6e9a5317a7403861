#include "ctl/figures.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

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

}  // namespace ringcache::ctl
