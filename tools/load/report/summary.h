#pragma once

#include <string>
#include <vector>

#include "load/plan.h"
#include "load/results/result.h"

namespace ringcache::load {

// Everything that there is to tell: one result, or one for each rate of a sweep.
struct Summary {
  using Table = std::vector<std::vector<std::string>>;
  // The stores that were refused before the measurement began.
  struct Preload {
    uint64_t errors = 0;
    std::string first_error;
  };

  const Testbed& testbed;
  const Workload& workload;
  bool tls = false;
  std::vector<Result> results;
  Preload preload;

  bool is_sweep() const { return workload.rates.size() > 1; }
  // Rows of a name and a value. Their text is not yet escaped.
  Table setup() const;
  // The same for one run. For a sweep, a heading and a row for each rate.
  Table figures() const;
  // A heading, and a row for each server at each rate. Empty for one server, whose figures are the totals.
  Table server_figures() const;
  // Reasons to doubt the figures.
  std::vector<std::string> warnings() const;

  std::string as_text() const;
  std::string as_json() const;
  std::string as_html() const;
};

}  // namespace ringcache::load
