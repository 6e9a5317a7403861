#include "base/readable.h"

#include <fmt/core.h>

#include <span>

#include "base/quantity.h"

namespace ringcache {
namespace {

// Writes the number with three significant digits, in the largest unit that leaves it at 1 or more.
std::string abbreviate(double number, std::string_view gap, std::span<const Unit> units) {
  size_t chosen = 0;
  while (chosen + 1 < units.size() && number >= 0.9995 * units[chosen + 1].worth) ++chosen;
  const double scaled = number / units[chosen].worth;
  if (scaled >= 999.5) return fmt::format("{:.0f}{}{}", scaled, gap, units[chosen].symbol());
  return fmt::format("{:.3g}{}{}", scaled, gap, units[chosen].symbol());
}

}  // namespace

std::string with_commas(uint64_t number) {
  std::string text = std::to_string(number);
  for (size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, 1, ',');
  return text;
}

std::string short_count(double number) {
  constexpr Unit kUnits[] = {{1, ""}, {1e3, "k"}, {1e6, "M"}, {1e9, "G"}};
  return abbreviate(number, "", kUnits);
}

std::string short_size(double bytes) {
  constexpr Unit kUnits[] = {{1, "B"}, {0x1p10, "KiB"}, {0x1p20, "MiB"}, {0x1p30, "GiB"}, {0x1p40, "TiB"}};
  return abbreviate(bytes, " ", kUnits);
}

std::string short_time(double nanos) {
  constexpr Unit kUnits[] = {{1, "ns"}, {1e3, "us"}, {1e6, "ms"}, {1e9, "s"}};
  return abbreviate(nanos, " ", kUnits);
}

}  // namespace ringcache
