#include "load/results/timeline.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "cli/units.h"

namespace ringcache::load {

void Timeline::Interval::add(const Interval& other) {
  seconds += other.seconds;
  ops += other.ops;
  gets += other.gets;
  hits += other.hits;
}

double Timeline::Interval::hit_ratio() const {
  return cli::ratio(static_cast<double>(hits), static_cast<double>(gets));
}

void Timeline::halve() {
  std::vector<Interval> joined((intervals_.size() + 1) / 2);
  for (size_t i = 0; i < intervals_.size(); ++i) joined[i / 2].add(intervals_[i]);
  intervals_ = std::move(joined);
}

std::optional<Timeline::Rise> Timeline::final_rise() const {
  constexpr double kLeastRise = 0.005;
  constexpr double kLeastShareOfMisses = 0.05;  // near 100%, a smaller rise still matters to a backend
  constexpr double kStandardErrors = 4;

  Interval whole;
  for (const Interval& interval : intervals_) whole.add(interval);
  auto next = intervals_.rbegin();
  const auto take_quarter = [&] {
    Interval quarter;
    while (next != intervals_.rend() && 4 * quarter.gets < whole.gets) quarter.add(*next++);
    return quarter;
  };
  const Interval later = take_quarter();
  const Interval earlier = take_quarter();
  if (earlier.gets == 0) return std::nullopt;

  Interval both = earlier;
  both.add(later);
  const double variance = both.hit_ratio() * (1 - both.hit_ratio()) *
                          (1 / static_cast<double>(earlier.gets) + 1 / static_cast<double>(later.gets));
  const Rise rise{earlier.hit_ratio(), later.hit_ratio()};
  const double least = std::min(kLeastRise, kLeastShareOfMisses * (1 - rise.from));
  if (rise.to - rise.from <= std::max(least, kStandardErrors * std::sqrt(variance))) return std::nullopt;
  return rise;
}

}  // namespace ringcache::load
