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
  unsigned groups;  // that it needs read
  // Sums the servers, which all have a reading. Null for the overview, which sums nothing.
  std::vector<std::string> (*lines)(const std::vector<const Observation*>& servers);
};

// The first is the overview.
std::span<const View> views();

}  // namespace ringcache::ctl
