#include "cli/html.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/escape.h"

namespace ringcache::cli {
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

constexpr double kWidth = 860, kHeight = 320;
constexpr double kLeft = 80, kRight = kWidth - 30, kTop = 12, kBottom = kHeight - 48;
constexpr size_t kColours = 8;

// Maps values to pixels, between round ticks that enclose them all.
class Scale {
 public:
  Scale(const Chart& chart, double Chart::Point::* member, bool logarithmic, double from, double to)
      : logarithmic_(logarithmic), from_(from), to_(to) {
    double low = HUGE_VAL;
    double high = 0;
    for (const Chart::Series& series : chart.series) {
      for (const Chart::Point& point : series.points) {
        low = std::min(low, point.*member);
        high = std::max(high, point.*member);
      }
    }
    if (high <= 0) low = high = 1;
    if (logarithmic) {
      place_decades(std::max(low, 1.0), high);
    } else {
      place_even_steps(high);
    }
  }

  const std::vector<double>& ticks() const { return ticks_; }
  double pixel(double value) const {
    const double low = warp(ticks_.front());
    return from_ + (to_ - from_) * (warp(value) - low) / (warp(ticks_.back()) - low);
  }

 private:
  double warp(double value) const { return logarithmic_ ? std::log10(std::max(value, 1.0)) : value; }

  void place_decades(double low, double high) {
    ticks_ = {std::pow(10, std::floor(std::log10(low)))};
    while (ticks_.size() < 2 || ticks_.back() < high) ticks_.push_back(10 * ticks_.back());
  }

  // Values may exceed the last tick by 1%. A run's last sample ends slightly late, and would otherwise add an
  // empty step.
  void place_even_steps(double high) {
    high *= 0.99;
    double step = std::pow(10, std::floor(std::log10(high)) - 1);
    for (const double factor : {2.0, 2.5, 2.0, 2.0}) {
      if (high / step > 6) step *= factor;
    }
    ticks_ = {0};
    while (ticks_.back() < high) ticks_.push_back(step * static_cast<double>(ticks_.size()));
  }

  bool logarithmic_;
  double from_;
  double to_;
  std::vector<double> ticks_;
};

std::string draw_axes(const Chart& chart, const Scale& x, const Scale& y) {
  std::string svg;
  for (const double tick : x.ticks()) {
    svg += fmt::format(R"(<path class="grid" d="M{0:.1f} {1}V{2}"/><text x="{0:.1f}" y="{3}">{4}</text>)",
                       x.pixel(tick), kTop, kBottom, kBottom + 18, html_escaped(chart.x.label(tick)));
  }
  for (const double tick : y.ticks()) {
    svg += fmt::format(
        R"(<path class="grid" d="M{1} {0:.1f}H{2}"/><text class="y" x="{3}" y="{0:.1f}" dy="4">{4}</text>)",
        y.pixel(tick), kLeft, kRight, kLeft - 8, html_escaped(chart.y.label(tick)));
  }
  return svg +
         fmt::format(
             R"svg(<text x="{}" y="{}">{}</text><text transform="translate(14 {}) rotate(-90)">{}</text>)svg",
             (kLeft + kRight) / 2, kHeight - 6, html_escaped(chart.x.title), (kTop + kBottom) / 2,
             html_escaped(chart.y.title));
}

// Every point gets a circle, which is transparent unless the chart has markers. Its tooltip shows the point's
// values.
std::string draw_series(const Chart& chart, size_t index, const Scale& x, const Scale& y) {
  const Chart::Series& series = chart.series[index];
  std::string line;
  std::string circles;
  for (const Chart::Point& point : series.points) {
    line += fmt::format("{:.1f},{:.1f} ", x.pixel(point.x), y.pixel(point.y));
    const std::string tip =
        fmt::format("{}: {} at {}", series.name, chart.y.label(point.y), chart.x.label(point.x));
    circles += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="4"><title>{}</title></circle>)",
                           x.pixel(point.x), y.pixel(point.y), html_escaped(tip));
  }
  return fmt::format(R"(<g class="s{}{}"><polyline points="{}"/>{}</g>)", index % kColours,
                     chart.markers || series.points.size() == 1 ? " marked" : "", line, circles);
}

}  // namespace

std::string html_escaped(std::string_view text) {
  std::string out;
  for (const char c : printable(text)) {
    if (std::string_view("<>&\"'").find(c) == std::string_view::npos) {
      out += c;
    } else {
      out += fmt::format("&#{};", static_cast<int>(c));
    }
  }
  return out;
}

std::string Chart::as_html() const {
  const Scale across(*this, &Point::x, x.logarithmic, kLeft, kRight);
  const Scale up(*this, &Point::y, y.logarithmic, kBottom, kTop);
  std::string svg = draw_axes(*this, across, up);
  std::string legend;
  for (size_t i = 0; i < series.size(); ++i) {
    svg += draw_series(*this, i, across, up);
    if (series.size() == 1) break;
    legend +=
        fmt::format(R"(<span><i class="s{}"></i>{}</span>)", i % kColours, html_escaped(series[i].name));
  }
  return fmt::format(
      R"(<h2>{0}</h2><p class="legend">{1}</p><svg viewBox="0 0 {2} {3}" role="img" aria-label="{0}">{4}</svg>)"
      "\n",
      html_escaped(title), legend, kWidth, kHeight, svg);
}

std::string share_label(double share) { return fmt::format("{:.4g}%", 100 * share); }

std::string html_beginning(std::string_view title) {
  return fmt::format("{0}<title>{1}</title>\n<h1>{1}</h1>\n", kHead, html_escaped(title));
}

std::string headed_columns(const std::vector<Cells>& table) {
  std::string html = "<table class=\"sweep\">";
  for (const auto& row : table) {
    html += "\n<tr>";
    for (const std::string& cell : row)
      html.append(&row == table.data() ? "<th>" : "<td>").append(html_escaped(cell));
  }
  return html + "\n</table>\n";
}

}  // namespace ringcache::cli
