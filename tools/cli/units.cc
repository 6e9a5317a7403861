#include "cli/units.h"

#include <fmt/core.h>

#include <cmath>
#include <stdexcept>

#include "base/quantity.h"

namespace ringcache::cli {
namespace {

// A bare number counts in the first unit.
constexpr Unit kTimes[] = {{1e9, "s"}, {1e3, "us"}, {1e6, "ms"}, {60e9, "m"}, {3600e9, "h"}, {86400e9, "d"}};
constexpr Unit kCounts[] = {{1, ""}, {1e3, "k"}, {1e6, "M"}, {1e9, "G"}};
constexpr Unit kSizes[] = {{1, "B"},          {1e3, "kB"},       {1e6, "MB"},      {1e9, "GB"},
                           {0x1p10, "KiB k"}, {0x1p20, "MiB m"}, {0x1p30, "GiB g"}};
constexpr Unit kFractions[] = {{1, ""}, {0.01, "%"}};

[[noreturn]] void refuse(std::string_view text, std::string_view expected) {
  throw std::invalid_argument(fmt::format("expected {}, not '{}'", expected, text));
}

double parse_scaled(std::string_view text, std::span<const Unit> units, std::string_view expected) {
  constexpr double kLargest = 1e18;  // leaves room to add a few in 64 bits
  std::string_view rest = text;
  const auto quantity = take_quantity(rest, units, units.front().worth);
  if (!quantity || quantity->has_blanks || !rest.empty()) refuse(text, expected);
  if (quantity->number >= 0 && quantity->value() <= kLargest) return quantity->value();
  refuse(text, expected);
}

uint64_t parse_whole(std::string_view text, std::span<const Unit> units, std::string_view expected) {
  const double number = parse_scaled(text, units, expected);
  if (std::abs(number - std::round(number)) > 1e-3) refuse(text, expected);
  return std::llround(number);
}

}  // namespace

Nanos parse_duration(std::string_view text) {
  return std::llround(parse_scaled(text, kTimes, "a time such as 350ms, 5s or 2m"));
}

uint64_t parse_seconds(std::string_view text) {
  const Nanos time = parse_duration(text);
  if (time % kSecond != 0) refuse(text, "whole seconds");
  return time / kSecond;
}

uint64_t parse_count(std::string_view text) {
  return parse_whole(text, kCounts, "a whole number such as 500, 20k or 1M");
}

uint64_t parse_size(std::string_view text) {
  return parse_whole(text, kSizes, "a size such as 100, 100kB or 4KiB");
}

double parse_number(std::string_view text) {
  return parse_scaled(text, kFractions, "a number such as 0.1 or 10%");
}

}  // namespace ringcache::cli
