#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "cli/units.h"
#include "load/results/tally.h"
#include "load/results/timeline.h"

namespace ringcache::load {

struct Percentile {
  std::string_view label;
  std::string_view json_name;
  double fraction;
};
inline constexpr std::array<Percentile, 5> kPercentiles = {{{"p50", "p50", 0.5},
                                                            {"p90", "p90", 0.9},
                                                            {"p99", "p99", 0.99},
                                                            {"p99.9", "p999", 0.999},
                                                            {"max", "max", 1}}};

// What one server, or all together, did in a run.
struct Totals {
  Work work;  // within the measured time
  Histogram latency;
  uint64_t unsent = 0;
  Failures failures;  // of the whole run, warm-up included

  void add(const Tally& tally) {
    latency.add(tally.latency);
    unsent += tally.unsent;
    failures.add(tally.failures);
  }
};

// What one run measured.
struct Result : Totals {
  struct Server : Totals {
    Nanos outage = 0;  // the most that any thread saw
  };

  uint64_t rate = 0;  // offered; 0: closed loop
  double seconds = 0;
  std::vector<Server> servers;  // in the testbed's order; none if the run could not start
  Timeline timeline;
  std::string first_failure;
  bool interrupted = false;

  std::optional<double> client_busy;  // the busiest thread's share of a core; unknown if it spins
  double client_cpu_ns = 0;
  std::optional<double> server_cpu_ns;
  std::string backend;
  std::string fallback_reason;

  double per_second(uint64_t count) const { return cli::ratio(static_cast<double>(count), seconds); }
  double per_op(double total) const { return cli::ratio(total, static_cast<double>(work.ops())); }
};

inline double hit_ratio(const Work& work) {
  return cli::ratio(static_cast<double>(work.hits), static_cast<double>(work.gets()));
}

}  // namespace ringcache::load
