#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "config/family.h"

namespace ringcache::observe {

struct Options {
  size_t workers = 1;
  bool may_show_keys = true;
  std::string prefix_delimiter{};  // unless it is empty, `stats detail` is on from the start
  std::vector<config::Family> families{};
  uint64_t flash_bytes = 0;  // of all files
};

}  // namespace ringcache::observe
