#pragma once

#include <string>
#include <vector>

#include "load/plan.h"
#include "load/results/result.h"

namespace ringcache::load {

// The report of a whole invocation. It has one result, or one for each rate of a sweep.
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
  // Returns rows of a name and a value that describe the run. The text of these tables is not yet escaped.
  Table setup() const;
  // Returns the results: rows of a name and a value for one run, or a heading and a row for each rate of a
  // sweep.
  Table figures() const;
  // Returns a heading and a row for each server at each rate. The table is empty for a single server, whose
  // figures are the totals.
  Table server_figures() const;
  // Returns the reasons to doubt the figures.
  std::vector<std::string> warnings() const;

  std::string as_text() const;
  std::string as_json() const;
  std::string as_html() const;
};

}  // namespace ringcache::load
