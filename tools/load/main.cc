#include <sys/resource.h>

#include <stdexcept>

#include "base/fd.h"
#include "base/readable.h"
#include "cli/files.h"
#include "cli/terminal.h"
#include "client/dialer.h"
#include "load/command_line.h"
#include "load/engine/leak.h"
#include "load/report/summary.h"
#include "load/run.h"

namespace ringcache::load {
namespace {

enum ExitStatus { kSound = 0, kFailed = 1, kMisused = 2, kInterrupted = 130 };

void raise_descriptor_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

Trace read_trace(const Workload& workload) {
  if (workload.trace.empty()) return {};
  return Trace::parse(cli::read_file(workload.trace, 2 * kGiB), workload.trace_format, workload.trace);
}

ValueFile read_values(const Workload& workload) {
  if (workload.values.empty()) return {};
  return ValueFile::parse(cli::read_file(workload.values, ValueFile::kMostBytes), workload.values);
}

std::vector<Result> measure(Plan plan) {
  const std::vector<uint64_t> rates =
      plan.workload.rates.empty() ? std::vector<uint64_t>{0} : plan.workload.rates;
  std::vector<Result> results;
  for (const uint64_t rate : rates) {
    plan.rate = rate;
    try {
      results.push_back(run(plan, rate > 0 ? short_count(static_cast<double>(rate)) + "/s" : "measure"));
    } catch (const std::runtime_error& error) {
      // A server that dies at one rate does not cost the figures of those before it.
      if (results.empty()) throw;
      Result& failed = results.emplace_back();
      failed.rate = rate;
      failed.failures.lost_connections = 1;
      failed.first_failure = error.what();
      break;
    }
    if (results.back().interrupted) break;
    // Each step gets another seed. Otherwise it would ask for the very keys that the step before had brought
    // in.
    ++plan.workload.seed;
  }
  return results;
}

ExitStatus report(const Summary& summary, bool json, const std::optional<cli::OutputFile>& page) {
  cli::print(json ? summary.as_json() : summary.as_text());
  if (page) page->replace(summary.as_html());
  for (const std::string& warning : summary.warnings()) cli::complain(kProgram, "warning: " + warning);
  for (const Result& result : summary.results) {
    if (result.failures.total() == 0) continue;
    cli::complain(kProgram, "first failure: " + result.first_failure);
    return kFailed;
  }
  if (summary.preload.errors > 0) return kFailed;
  return summary.results.back().interrupted ? kInterrupted : kSound;
}

// Returns the stores that the preload had refused, which do not stop the run. Throws if a connection broke,
// because keys were then left untried and the run would mean little.
Summary::Preload check_preload(const Result& result) {
  const Failures& failures = result.failures;
  if (failures.total() == failures.errors) return {failures.errors, result.first_failure};
  throw std::runtime_error("the preload failed: " + result.first_failure +
                           (failures.errors > 0 ? ", and a connection broke" : ""));
}

ExitStatus execute(const CommandLine& line) {
  const Workload& workload = line.workload;
  const client::Dialer dialer(line.connect.with_password());
  const Dataset dataset(workload, read_trace(workload), read_values(workload));
  const Plan plan{.testbed = line.testbed,
                  .dialer = dialer,
                  .dataset = dataset,
                  .workload = workload,
                  .traffic = workload.trace.empty() ? Traffic::Kind::kRandom : Traffic::Kind::kReplay,
                  .warmup = workload.warmup_time(),
                  .duration = workload.measured_time()};
  check(plan);
  std::optional<cli::OutputFile> page;
  if (!line.report.empty()) page.emplace(line.report);
  raise_descriptor_limit();

  Summary::Preload preloaded;
  if (line.preload_only || workload.preloads()) {
    const Plan preload = preload_plan(plan);
    const Result result = run(preload, "preload");
    if (line.preload_only)
      return report({line.testbed, preload.workload, dialer.uses_tls(), {result}}, line.json, page);
    preloaded = check_preload(result);
    if (result.interrupted) return kInterrupted;
  }
  const ConnectionLeak leak(plan);
  return report({line.testbed, workload, dialer.uses_tls(), measure(plan), preloaded}, line.json, page);
}

}  // namespace
}  // namespace ringcache::load

int main(int argc, char** argv) {
  using namespace ringcache;
  reserve_standard_descriptors();
  try {
    const auto line = load::CommandLine::parse(argc, argv);
    return line ? load::execute(*line) : load::kSound;
  } catch (const std::invalid_argument& error) {
    cli::complain(load::kProgram, error.what());
    return load::kMisused;
  } catch (const std::exception& error) {
    cli::complain(load::kProgram, error.what());
    return load::kFailed;
  }
}
