#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "cli/units.h"
#include "load/workload/distribution.h"

namespace ringcache::load {

enum class Protocol { kText, kMeta, kBinary };
enum class TraceFormat { kText, kBe32 };

std::string_view name_of(Protocol protocol);

// What to ask of the servers. A workload file and the command line both fill it in through one table.
struct Workload {
  std::string name;
  Protocol protocol = Protocol::kText;
  uint32_t threads = 1;
  uint32_t connections = 16;  // to each server
  uint32_t depth = 1;
  uint32_t multiget = 1;
  uint64_t reconnect_after = 0;   // requests; 0: never
  uint64_t leak_connections = 0;  // a second, to each server

  uint64_t keys = 100'000;
  uint32_t key_size = 20;
  std::string key_prefix = "load:";
  double zipf = 0;  // the exponent; 0: uniform
  Distribution value_size = Distribution::parse("100", cli::parse_size);
  std::string values;  // the path of real values, which take the place of `value_size`
  Distribution ttl = Distribution::parse("0", cli::parse_seconds);
  double set_ratio = 0.1;
  bool set_on_miss = false;
  bool verify = false;
  uint64_t seed = 1;
  std::string trace;
  TraceFormat trace_format = TraceFormat::kText;

  std::vector<uint64_t> rates;  // requests a second, one run for each; empty: one closed-loop run
  // The defaults of these three depend on whether there is a trace, so use the functions below to read them.
  std::optional<bool> preload;
  std::optional<Nanos> warmup;
  std::optional<Nanos> duration;

  bool preloads() const { return preload.value_or(trace.empty()); }
  Nanos warmup_time() const { return warmup.value_or(trace.empty() ? kSecond : 0); }
  // Returns the time to measure, or 0 to measure until the trace ends.
  Nanos measured_time() const { return duration.value_or(trace.empty() ? 10 * kSecond : 0); }
};

// One option of a workload, which is both the flag --some-name and a file's key some_name.
struct WorkloadOption {
  std::string_view name;
  std::string_view type;  // empty: a switch, which is given "true" or "false"
  std::string_view help;
  // Sets the option from text. Throws std::invalid_argument, which says what was expected.
  void (*set)(Workload& workload, std::string_view text);
};

std::span<const WorkloadOption> workload_options();

// Applies a TOML file. Throws std::invalid_argument with the file, the line and what is wrong.
void read_workload_file(const std::string& path, Workload& workload);

}  // namespace ringcache::load
