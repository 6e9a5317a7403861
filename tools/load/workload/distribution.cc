#include "load/workload/distribution.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "base/text.h"
#include "cli/units.h"

namespace ringcache::load {

// Vose's construction: each column that is short of the mean weight is topped up from one that is over it.
Distribution::Distribution(const std::vector<Range>& ranges) {
  double total = 0;
  for (const Range& range : ranges) total += range.weight;
  std::vector<double> heights;
  std::vector<size_t> under;
  std::vector<size_t> over;
  for (const Range& range : ranges) {
    heights.push_back(range.weight * static_cast<double>(ranges.size()) / total);
    (heights.back() < 1 ? under : over).push_back(columns_.size());
    columns_.push_back({.low = range.low, .width = range.width, .threshold = UINT64_MAX, .alias = 0});
    highest_ = std::max(highest_, range.low + range.width - 1);
  }
  while (!under.empty() && !over.empty()) {
    const size_t taker = under.back();
    const size_t giver = over.back();
    under.pop_back();
    columns_[taker].threshold = static_cast<uint64_t>(std::max(heights[taker], 0.0) * 0x1p64);
    columns_[taker].alias = giver;
    heights[giver] -= 1 - heights[taker];
    if (heights[giver] < 1) {
      over.pop_back();
      under.push_back(giver);
    }
  }
}

// Returns ranges whose weights follow a power law. Each small number has a range of its own, and each later
// range spans 1/128 of its start. So a billion keys need only a few thousand columns, which stay in the CPU's
// cache.
std::vector<Distribution::Range> Distribution::power_law(uint64_t low, uint64_t high, double exponent) {
  std::vector<Range> ranges;
  double total = 0;
  for (uint64_t start = low; start <= high; start += ranges.back().width) {
    const uint64_t width = std::clamp<uint64_t>(start / 128, 1, high - start + 1);
    const double middle = static_cast<double>(start) + static_cast<double>(width - 1) / 2;
    ranges.push_back({start, width, static_cast<double>(width) * std::pow(middle, -exponent)});
    total += ranges.back().weight;
  }
  for (Range& range : ranges) range.weight /= total;
  return ranges;
}

Distribution Distribution::uniform(uint64_t low, uint64_t high) {
  return Distribution({Range{.low = low, .width = high - low + 1, .weight = 1}});
}

Distribution Distribution::zipf(uint64_t count, double exponent) {
  std::vector<Range> ranges = power_law(1, count, exponent);
  for (Range& range : ranges) --range.low;
  return Distribution(ranges);
}

Distribution::Part Distribution::part(uint64_t remainder, uint64_t divisor) const {
  // The alias table still holds each range's weight, in its own column and in those that it has topped up.
  constexpr double kLeastHeight = 0x1p-64;
  std::vector<double> heights(columns_.size());
  for (size_t i = 0; i < columns_.size(); ++i) {
    const double own = std::max(static_cast<double>(columns_[i].threshold) * 0x1p-64, kLeastHeight);
    heights[i] += own;
    heights[columns_[i].alias] += 1 - own;
  }
  const auto members_below = [&](uint64_t end) { return (end + divisor - 1 - remainder) / divisor; };
  std::vector<Range> ranges;
  double total = 0;
  for (size_t i = 0; i < columns_.size(); ++i) {
    const Column& column = columns_[i];
    const uint64_t low = members_below(column.low);
    const uint64_t width = members_below(column.low + column.width) - low;
    if (width == 0) continue;
    ranges.push_back(
        {low, width, heights[i] * static_cast<double>(width) / static_cast<double>(column.width)});
    total += ranges.back().weight;
  }
  return {Distribution(ranges), total / static_cast<double>(columns_.size())};
}

std::vector<Distribution::Range> Distribution::parse_part(std::string_view part, NumberParser parse_number) {
  constexpr std::string_view kLog = "log:";
  const bool logarithmic = part.starts_with(kLog);
  const std::string_view range = part.substr(logarithmic ? kLog.size() : 0);
  const size_t dots = range.find("..");
  const uint64_t low = parse_number(range.substr(0, dots));
  const uint64_t high = dots == std::string_view::npos ? low : parse_number(range.substr(dots + 2));
  if (low > high) throw std::invalid_argument(fmt::format("the range '{}' runs backwards", part));
  if (!logarithmic) return {Range{.low = low, .width = high - low + 1, .weight = 1}};
  if (low == 0) throw std::invalid_argument(fmt::format("the range '{}' must start above 0", part));
  return power_law(low, high, 1);
}

Distribution Distribution::parse(std::string_view text, NumberParser parse_number) {
  std::vector<Range> ranges;
  for (const std::string_view part : split(text, ",")) {
    const size_t at = part.find('@');
    const double weight = at == std::string_view::npos ? 1 : cli::parse_number(part.substr(at + 1));
    if (weight <= 0) throw std::invalid_argument(fmt::format("the weight in '{}' must be above 0", part));
    for (Range range : parse_part(part.substr(0, at), parse_number)) {
      range.weight *= weight;
      ranges.push_back(range);
    }
  }
  Distribution distribution(ranges);
  distribution.text_ = text;
  return distribution;
}

}  // namespace ringcache::load
