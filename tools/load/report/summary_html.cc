#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/readable.h"
#include "cli/units.h"
#include "load/report/chart.h"
#include "load/report/summary.h"

namespace ringcache::load {
namespace {

constexpr std::string_view kHead = R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
:root { color-scheme: light dark; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 860px; margin: 2em auto; padding: 0 1em; }
h1, td, p { overflow-wrap: anywhere; }
h2 { font-size: 1.15em; margin: 1.6em 0 .4em; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .25em .6em; border-bottom: 1px solid #8884; text-align: left; }
th[scope=row] { width: 8em; }
.sweep th, .sweep td { text-align: right; }
.warning, .failure { border-left: 4px solid #e69f00; background: #8881; padding: .4em .8em; }
.failure { border-color: #d33; }
.legend { margin: 0; } .legend span { margin-right: 1.2em; white-space: nowrap; }
.legend i { display: inline-block; width: 1em; height: .3em; margin: 0 .4em .2em 0; background: currentColor; }
text { font-size: 13px; fill: currentColor; opacity: .75; text-anchor: middle; } text.y { text-anchor: end; }
.grid { stroke: #8884; }
polyline { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round; }
circle { fill: transparent; } circle:hover, .marked circle { fill: currentColor; }
.s0 { color: #0a7ac2; } .s1 { color: #e69f00; } .s2 { color: #009e73; } .s3 { color: #d55e00; }
.s4 { color: #cc79a7; } .s5 { color: #56b4e9; } .s6 { color: #8a63d2; } .s7 { color: #888; }
</style>
)";

std::string seconds_label(double seconds) { return fmt::format("{:.4g} s", seconds); }

std::string share_label(double share) { return fmt::format("{:.4g}%", 100 * share); }

// The axis is 1 / (1 - fraction), on which each further nine gets the same room.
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

std::string headed_columns(const Summary::Table& table) {
  std::string html = "<table class=\"sweep\">";
  for (const auto& row : table) {
    html += "\n<tr>";
    for (const std::string& cell : row)
      html.append(&row == table.data() ? "<th>" : "<td>").append(html_escaped(cell));
  }
  return html + "\n</table>\n";
}

}  // namespace

std::string Summary::as_html() const {
  const std::string title = workload.name.empty() ? "ringcache-load" : "ringcache-load: " + workload.name;
  std::string html = fmt::format("{0}<title>{1}</title>\n<h1>{1}</h1>\n", kHead, html_escaped(title));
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
