#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/readable.h"
#include "cli/html.h"
#include "cli/units.h"
#include "load/report/summary.h"

namespace ringcache::load {
namespace {

using cli::Chart;
using cli::headed_columns;
using cli::html_escaped;
using cli::share_label;

std::string seconds_label(double seconds) { return fmt::format("{:.4g} s", seconds); }

// The percentile axis plots 1 / (1 - fraction) on a logarithmic scale, so 90%, 99% and 99.9% are equally far
// apart.
std::string percentile_label(double rarity) { return fmt::format("{:.7g}%", 100 - 100 / rarity); }

std::string series_name(const Result& result) {
  return result.rate > 0 ? with_commas(result.rate) + " requests/s" : "closed loop";
}

Chart::Axis time_axis() { return {.title = "time since the warm-up", .label = seconds_label}; }

Chart::Axis latency_axis() { return {.title = "latency", .label = short_time, .logarithmic = true}; }

Chart throughput_chart(const std::vector<Result>& results) {
  Chart chart{.title = "Throughput over time",
              .x = time_axis(),
              .y = {.title = "operations per second", .label = short_count}};
  for (const Result& result : results) {
    chart.series.push_back({.name = series_name(result)});
    double end = 0;
    for (const Timeline::Interval& interval : result.timeline.intervals()) {
      end += interval.seconds;
      chart.series.back().points.push_back(
          {end, cli::ratio(static_cast<double>(interval.ops), interval.seconds)});
    }
  }
  return chart;
}

Chart hit_ratio_chart(const std::vector<Result>& results) {
  Chart chart{
      .title = "Hit ratio over time", .x = time_axis(), .y = {.title = "hit ratio", .label = share_label}};
  for (const Result& result : results) {
    chart.series.push_back({.name = series_name(result)});
    double end = 0;
    for (const Timeline::Interval& interval : result.timeline.intervals()) {
      end += interval.seconds;
      if (interval.gets > 0) chart.series.back().points.push_back({end, interval.hit_ratio()});
    }
  }
  return chart;
}

Chart distribution_chart(const std::vector<Result>& results) {
  constexpr int kPointsPerNine = 20;
  constexpr int kMostNines = 6;
  Chart chart{.title = "Latency distribution",
              .x = {.title = "percentile", .label = percentile_label, .logarithmic = true},
              .y = latency_axis()};
  for (const Result& result : results) {
    chart.series.push_back({.name = series_name(result)});
    const auto count = static_cast<double>(result.latency.count());
    for (int i = 0; i <= kPointsPerNine * kMostNines; ++i) {
      const double rarity = std::pow(10, static_cast<double>(i) / kPointsPerNine);
      if (rarity > count) break;
      chart.series.back().points.push_back(
          {rarity, static_cast<double>(result.latency.percentile(1 - 1 / rarity))});
    }
  }
  return chart;
}

Chart load_chart(std::vector<Result> results) {
  std::sort(results.begin(), results.end(), [](const Result& a, const Result& b) { return a.rate < b.rate; });
  Chart chart{.title = "Latency against load",
              .x = {.title = "requests offered per second", .label = short_count},
              .y = latency_axis(),
              .markers = true};
  for (const Percentile& each : kPercentiles) {
    chart.series.push_back({.name = std::string(each.label)});
    for (const Result& result : results) {
      if (result.latency.count() == 0) continue;
      chart.series.back().points.push_back(
          {static_cast<double>(result.rate), static_cast<double>(result.latency.percentile(each.fraction))});
    }
  }
  return chart;
}

std::string headed_rows(const Summary::Table& table) {
  std::string html = "<table>\n";
  for (const auto& row : table) {
    html += fmt::format("<tr><th scope=\"row\">{}<td>{}\n", html_escaped(row[0]), html_escaped(row[1]));
  }
  return html + "</table>\n";
}

}  // namespace

std::string Summary::as_html() const {
  const std::string title = workload.name.empty() ? "ringcache-load" : "ringcache-load: " + workload.name;
  std::string html = cli::html_beginning(title);
  for (const Result& result : results) {
    if (result.first_failure.empty()) continue;
    html += fmt::format("<p class=\"failure\">First failure: {}</p>\n", html_escaped(result.first_failure));
  }
  for (const std::string& warning : warnings()) {
    html += fmt::format("<p class=\"warning\">Warning: {}</p>\n", html_escaped(warning));
  }
  html += headed_rows(setup()) + "<h2>Results</h2>\n";
  html += is_sweep() ? headed_columns(figures()) + load_chart(results).as_html() : headed_rows(figures());
  if (const Table servers = server_figures(); !servers.empty())
    html += "<h2>By server</h2>\n" + headed_columns(servers);
  html += throughput_chart(results).as_html();
  if (std::any_of(results.begin(), results.end(),
                  [](const Result& result) { return result.work.gets() > 0; }))
    html += hit_ratio_chart(results).as_html();
  return html + distribution_chart(results).as_html() + "</html>\n";
}

}  // namespace ringcache::load
