#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "cli/table.h"

// The parts of a self-contained HTML report.
namespace ringcache::cli {

// Makes any text safe within an HTML element or a quoted attribute.
std::string html_escaped(std::string_view text);

// Returns the start of a page, up to and including its heading, with the styles for every other part.
std::string html_beginning(std::string_view title);
// Returns an HTML table whose first row holds the headings. The cells are escaped here.
std::string headed_columns(const std::vector<Cells>& table);
// Labels a share from 0 to 1 as a percentage, for an axis.
std::string share_label(double share);

// A line chart in inline SVG. Its colours come from the page's classes s0 to s7.
struct Chart {
  struct Point {
    double x;
    double y;
  };
  struct Series {
    std::string name;
    std::vector<Point> points;
  };
  struct Axis {
    std::string title;
    std::string (*label)(double value);
    bool logarithmic = false;  // if not, it starts at 0
  };

  std::string title;
  Axis x;
  Axis y;
  std::vector<Series> series;
  bool markers = false;

  std::string as_html() const;
};

}  // namespace ringcache::cli
