#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "cli/units.h"
#include "load/engine/schedule.h"
#include "load/results/histogram.h"
#include "load/results/timeline.h"
#include "load/workload/distribution.h"

namespace ringcache::load {
namespace {

// The share of draws from `low` to `high`.
double share(const Distribution& distribution, uint64_t low, uint64_t high) {
  constexpr int kDraws = 100'000;
  Random random(7);
  int within = 0;
  for (int i = 0; i < kDraws; ++i) {
    const uint64_t drawn = distribution.pick(random.next());
    if (drawn >= low && drawn <= high) ++within;
  }
  return static_cast<double>(within) / kDraws;
}

Distribution sizes(std::string_view text) { return Distribution::parse(text, cli::parse_size); }

}  // namespace

TEST_CASE("percentiles are within 0.4% of the exact ones, at every magnitude") {
  Histogram histogram;
  std::vector<uint64_t> values;
  Random random(1);
  for (int i = 0; i < 10'000; ++i) {
    values.push_back(random.next() >> (24 + i % 40));
    histogram.record(static_cast<int64_t>(values.back()));
  }
  std::sort(values.begin(), values.end());
  for (size_t rank = 50; rank < values.size(); rank += 100) {
    const auto found = static_cast<double>(histogram.percentile((static_cast<double>(rank) + 0.5) / 10'000));
    const auto exact = static_cast<double>(values[rank]);
    CHECK(std::abs(found - exact) <= 0.004 * exact);
  }
  CHECK(histogram.percentile(1) == values.back());
}

TEST_CASE("histograms add and subtract") {
  Histogram early;
  CHECK(early.percentile(0.5) == 0);
  early.record(10, 3);
  Histogram late;
  late.record(100);
  late.add(early);
  CHECK(late.percentile(0.5) == 10);
  late.subtract(early);
  CHECK(late.count() == 1);
  CHECK(late.percentile(0.5) == 100);
}

TEST_CASE("Zipf keys follow the law") {
  constexpr uint64_t kKeys = 50'000;
  for (const double exponent : {0.74, 1.0, 1.1}) {
    std::vector<double> sums = {0};
    for (uint64_t rank = 1; rank <= kKeys; ++rank) sums.push_back(sums.back() + std::pow(rank, -exponent));
    const Distribution zipf = Distribution::zipf(kKeys, exponent);
    CHECK(zipf.highest() == kKeys - 1);
    for (const uint64_t top : {1, 10, 1000, 20'000}) {
      CHECK(std::abs(share(zipf, 0, top - 1) - sums[top] / sums.back()) < 0.006);
    }
  }
}

TEST_CASE("sizes may be fixed, even, logarithmic or mixed") {
  CHECK(share(sizes("100"), 100, 100) == 1);
  CHECK(share(sizes("10..13"), 10, 13) == 1);
  CHECK(std::abs(share(sizes("10..13"), 13, 13) - 0.25) < 0.01);
  CHECK(std::abs(share(sizes("log:100..1MB"), 1000, 9999) - 0.25) < 0.01);
  CHECK(std::abs(share(sizes("5@9,log:1k..4k@1"), 1024, 4096) - 0.1) < 0.01);
  for (const char* wrong : {"", "9..1", "log:0..5", "5@0", "5,", "1..2..3"}) {
    CHECK_THROWS_AS(sizes(wrong), std::invalid_argument);
  }
}

TEST_CASE("a hit ratio is rising if its last quarter gains more than a trifle, and more than chance") {
  const auto rise = [](uint64_t gets, std::initializer_list<uint64_t> hits) {
    Timeline timeline;
    for (const uint64_t each : hits) timeline.append({.gets = gets, .hits = each});
    return timeline.final_rise();
  };
  const auto steep = rise(1000, {0, 100, 200, 300, 400, 600, 700, 800}).value_or(Timeline::Rise{});
  CHECK(steep.from == 0.5);
  CHECK(steep.to == 0.75);
  CHECK(rise(1'000'000, {0, 0, 990'000, 992'000}));
  CHECK_FALSE(rise(1'000'000, {0, 0, 500'000, 504'000}));
  CHECK_FALSE(rise(100, {50, 50, 45, 55}));
  CHECK_FALSE(rise(1000, {0, 500, 1000, 1000}));
  CHECK_FALSE(rise(1000, {900, 800, 700, 600}));
  CHECK_FALSE(rise(1000, {900}));
  CHECK_FALSE(rise(0, {0, 0}));
}

TEST_CASE("halving a timeline keeps its sums") {
  Timeline timeline;
  for (uint64_t i = 1; i <= 3; ++i) timeline.append({.seconds = 0.5, .ops = 10 * i, .gets = 4, .hits = i});
  timeline.halve();
  REQUIRE(timeline.intervals().size() == 2);
  CHECK(timeline.intervals()[0].seconds == 1);
  CHECK(timeline.intervals()[0].ops == 30);
  CHECK(timeline.intervals()[0].hit_ratio() == 0.375);
  CHECK(timeline.intervals()[1].hit_ratio() == 0.75);
}

TEST_CASE("schedules interleave, and a backlog counts with its wait") {
  Schedule second(1000, 500'000, 0.5);
  CHECK(second.due() == 2000);
  second.advance();
  CHECK(second.due() == 4000);
  Histogram latency;
  CHECK(second.abandon(10'000, 20'000, latency) == 3);
  CHECK(latency.count() == 3);
  CHECK(latency.max() == 16'000);
  CHECK(second.abandon(10'000, 20'000, latency) == 0);
}

}  // namespace ringcache::load
