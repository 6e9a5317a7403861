#pragma once

#include <string>
#include <vector>

#include "load/plan.h"
#include "load/result.h"

namespace ringcache::load {

// Everything that there is to tell: one result, or one for each rate of a sweep.
struct Summary {
  using Table = std::vector<std::vector<std::string>>;

  const Rig& rig;
  const Workload& workload;
  bool tls = false;
  std::vector<Result> results;

  bool is_sweep() const { return workload.rates.size() > 1; }
  // Rows of a name and a value. Their text is not yet escaped.
  Table setup() const;
  // The same for one run. For a sweep, a heading and a row for each rate.
  Table figures() const;
  // Reasons to doubt the figures.
  std::vector<std::string> warnings() const;

  std::string as_text() const;
  std::string as_json() const;
  std::string as_html() const;
};

}  // namespace ringcache::load
