#include "client/units.h"

#include <fmt/core.h>
#include <strings.h>

#include <charconv>
#include <cmath>
#include <span>
#include <stdexcept>

namespace ringcache::client {
namespace {

struct Unit {
  const char* name;
  double scale;
};

constexpr Unit kTimes[] = {{"", 1e9},   {"us", 1e3},   {"ms", 1e6},   {"s", 1e9},
                           {"m", 60e9}, {"h", 3600e9}, {"d", 86400e9}};
constexpr Unit kCounts[] = {{"", 1}, {"k", 1e3}, {"M", 1e6}, {"G", 1e9}};
constexpr Unit kSizes[] = {{"", 1},       {"B", 1},        {"kB", 1e3},     {"MB", 1e6},
                           {"GB", 1e9},   {"k", 0x1p10},   {"KiB", 0x1p10}, {"m", 0x1p20},
                           {"g", 0x1p30}, {"MiB", 0x1p20}, {"GiB", 0x1p30}};
constexpr Unit kFractions[] = {{"", 1}, {"%", 0.01}};

[[noreturn]] void refuse(std::string_view text, std::string_view expected) {
  throw std::invalid_argument(fmt::format("expected {}, not '{}'", expected, text));
}

double parse_scaled(std::string_view text, std::span<const Unit> units, std::string_view expected) {
  constexpr double kLargest = 1e18;  // leaves room to add a few in 64 bits
  double number = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  const std::string suffix(stop, text.data() + text.size());
  for (const Unit& unit : units) {
    if (error != std::errc() || ::strcasecmp(suffix.c_str(), unit.name) != 0) continue;
    if (number >= 0 && number * unit.scale <= kLargest) return number * unit.scale;
  }
  refuse(text, expected);
}

uint64_t parse_whole(std::string_view text, std::span<const Unit> units, std::string_view expected) {
  const double number = parse_scaled(text, units, expected);
  if (std::abs(number - std::round(number)) > 1e-3) refuse(text, expected);
  return std::llround(number);
}

// Three significant digits of the largest unit that leaves a number of 1 or more.
std::string abbreviate(double number, std::span<const Unit> units) {
  size_t chosen = 0;
  while (chosen + 1 < units.size() && number >= 0.9995 * units[chosen + 1].scale) ++chosen;
  const double scaled = number / units[chosen].scale;
  if (scaled >= 999.5) return fmt::format("{:.0f}{}", scaled, units[chosen].name);
  return fmt::format("{:.3g}{}", scaled, units[chosen].name);
}

}  // namespace

Nanos read_clock(clockid_t clock) {
  timespec time{};
  return ::clock_gettime(clock, &time) == 0 ? time.tv_sec * kSecond + time.tv_nsec : -1;
}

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

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (size_t end = 0; (end = text.find(separator)) != std::string_view::npos; text.remove_prefix(end + 1)) {
    parts.push_back(text.substr(0, end));
  }
  parts.push_back(text);
  return parts;
}

std::string with_commas(uint64_t number) {
  std::string text = std::to_string(number);
  for (size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, 1, ',');
  return text;
}

std::string short_count(double number) { return abbreviate(number, kCounts); }

std::string short_size(double bytes) {
  constexpr Unit kUnits[] = {
      {" B", 1}, {" KiB", 0x1p10}, {" MiB", 0x1p20}, {" GiB", 0x1p30}, {" TiB", 0x1p40}};
  return abbreviate(bytes, kUnits);
}

std::string short_time(double nanos) {
  constexpr Unit kUnits[] = {{" ns", 1}, {" us", 1e3}, {" ms", 1e6}, {" s", 1e9}};
  return abbreviate(nanos, kUnits);
}

}  // namespace ringcache::client
