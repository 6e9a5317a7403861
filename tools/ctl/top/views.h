#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "ctl/server/reading.h"

namespace ringcache::ctl {

// A screen of `top`.
struct View {
  std::string_view name;
  char key;
  // The sum of the Reading::Group values that the view needs.
  unsigned groups;
  // Returns the view's lines, summed over servers that each have a reading. This is null for the overview,
  // which Dashboard and `pool_lines` draw themselves.
  std::vector<std::string> (*lines)(const std::vector<const Observation*>& servers);
};

// Returns all views. The first is the overview.
std::span<const View> views();

}  // namespace ringcache::ctl
