#include "load/report/summary.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/escape.h"
#include "base/readable.h"
#include "cli/table.h"
#include "cli/units.h"

namespace ringcache::load {
namespace {

using Table = Summary::Table;

std::string rounded(double number) { return with_commas(std::llround(number)); }

std::string counted(uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", with_commas(count), noun, count == 1 ? "" : "s");
}

std::string latency_text(const Totals& totals, const Percentile& percentile) {
  if (totals.latency.count() == 0) return "-";
  return short_time(static_cast<double>(totals.latency.percentile(percentile.fraction)));
}

std::string hit_ratio_text(const Work& work) {
  return work.gets() > 0 ? fmt::format("{:.2f}%", 100 * hit_ratio(work)) : "-";
}

std::string cpu_text(const Result& result, double nanos) {
  return fmt::format("{} ns per key, {:.0f}% of a core", rounded(result.per_op(nanos)),
                     cli::ratio(nanos / 1e7, result.seconds));
}

Table run_figures(const Result& result, bool verified) {
  const Work& work = result.work;
  const Failures& failures = result.failures;
  Table table = {
      {"throughput",
       fmt::format("{} ops/s ({} requests/s) over {:.2f} s", rounded(result.per_second(work.ops())),
                   rounded(result.per_second(work.requests)), result.seconds)},
      {"network", fmt::format("{}/s out, {}/s in", short_size(result.per_second(work.bytes_sent)),
                              short_size(result.per_second(work.bytes_received)))},
      {"hit ratio", fmt::format("{} ({} hits, {} misses, {} sets)", hit_ratio_text(work),
                                with_commas(work.hits), with_commas(work.misses), with_commas(work.sets))}};
  for (const Percentile& each : kPercentiles) {
    table.push_back({fmt::format("latency {}", each.label), latency_text(result, each)});
  }
  if (result.server_cpu_ns) table.push_back({"server CPU", cpu_text(result, *result.server_cpu_ns)});
  table.push_back({"client CPU", cpu_text(result, result.client_cpu_ns)});
  table.push_back({"failures", fmt::format("{}, {}, {}", counted(failures.errors, "error"),
                                           counted(failures.timeouts, "time-out"),
                                           counted(failures.lost_connections, "lost connection"))});
  if (verified) table.back()[1] += ", " + counted(failures.wrong_values, "wrong value");
  if (failures.lost_requests > 0) table.back()[1] += ", " + counted(failures.lost_requests, "lost request");
  return table;
}

std::vector<std::string> totals_heading(const std::string& name) {
  std::vector<std::string> row = {name, "ops/s", "hits"};
  for (const Percentile& each : kPercentiles) row.emplace_back(each.label);
  row.emplace_back("failures");
  return row;
}

std::vector<std::string> totals_row(const std::string& name, const Result& run, const Totals& totals) {
  std::vector row = {name, rounded(run.per_second(totals.work.ops())), hit_ratio_text(totals.work)};
  for (const Percentile& each : kPercentiles) row.push_back(latency_text(totals, each));
  row.push_back(with_commas(totals.failures.total()));
  return row;
}

Table sweep_figures(const std::vector<Result>& results, bool with_server_cpu) {
  Table table = {totals_heading("rate")};
  if (with_server_cpu) table[0].emplace_back("server ns/key");
  for (const Result& result : results) {
    std::vector row = totals_row(with_commas(result.rate), result, result);
    if (with_server_cpu)
      row.push_back(result.server_cpu_ns ? rounded(result.per_op(*result.server_cpu_ns)) : "-");
    table.push_back(std::move(row));
  }
  return table;
}

std::string data_text(const Workload& workload) {
  const std::string source =
      workload.values.empty() ? "value size " + workload.value_size.text() : "values from " + workload.values;
  const std::string values = fmt::format("{}, TTL {}", source, workload.ttl.text());
  if (!workload.trace.empty()) return fmt::format("the trace {}, {}", workload.trace, values);
  return fmt::format("{} of {} bytes, {}, {}", counted(workload.keys, "key"), workload.key_size,
                     workload.zipf > 0 ? fmt::format("Zipf {}", workload.zipf) : "uniform", values);
}

std::string requests_text(const Workload& workload) {
  std::string text = workload.rates.empty() ? "closed loop" : "open loop";
  if (workload.rates.size() == 1) text += fmt::format(" at {}/s", with_commas(workload.rates[0]));
  if (workload.trace.empty()) text += fmt::format(", {:.4g}% sets", 100 * workload.set_ratio);
  if (workload.multiget > 1) text += fmt::format(", {} keys a get", workload.multiget);
  if (workload.set_on_miss) text += ", set on miss";
  if (workload.verify) text += ", verified";
  return text;
}

std::string named_rows(const Table& table) {
  std::string text;
  for (const auto& row : table) text += fmt::format("{:<15}{}\n", row[0], printable(row[1]));
  return text;
}

std::string aligned_columns(Table table) {
  return cli::as_lines(cli::aligned(std::move(table), ">", SIZE_MAX));
}

}  // namespace

Table Summary::setup() const {
  std::string servers;
  for (const client::Address& server : testbed.servers)
    servers.append(servers.empty() ? "" : ", ").append(server.name());
  Table table = {
      {"server", fmt::format("{} ({} protocol{})", servers, name_of(workload.protocol), tls ? ", TLS" : "")},
      {"client",
       fmt::format("{} on {}, {} of depth {}",
                   counted(std::min(workload.threads, workload.connections), "thread"), results[0].backend,
                   counted(workload.connections * testbed.servers.size(), "connection"), workload.depth)},
      {"data", data_text(workload)},
      {"requests", requests_text(workload)}};
  if (!workload.name.empty())
    table.insert(table.begin(), std::vector<std::string>{"workload", workload.name});
  return table;
}

Table Summary::figures() const {
  return is_sweep() ? sweep_figures(results, !testbed.server_pids.empty())
                    : run_figures(results[0], workload.verify);
}

Table Summary::server_figures() const {
  if (testbed.servers.size() == 1) return {};
  Table table = {totals_heading("server")};
  if (is_sweep()) table[0].insert(table[0].begin(), "rate");
  for (const Result& result : results) {
    for (size_t i = 0; i < result.servers.size(); ++i) {
      std::vector row = totals_row(testbed.servers[i].name(), result, result.servers[i]);
      if (is_sweep()) row.insert(row.begin(), with_commas(result.rate));
      table.push_back(std::move(row));
    }
  }
  return table;
}

std::vector<std::string> Summary::warnings() const {
  constexpr double kSaturated = 0.9;
  std::vector<std::string> list;
  if (!results[0].fallback_reason.empty()) list.push_back("using epoll: " + results[0].fallback_reason);
  if (preload.errors > 0) {
    list.push_back(fmt::format("the preload had {} refused; the first: {}", counted(preload.errors, "store"),
                               preload.first_error));
  }
  for (const Result& result : results) {
    const auto warn = [&](const std::string& text) {
      list.push_back(is_sweep() ? fmt::format("at {}/s, {}", with_commas(result.rate), text) : text);
    };
    if (result.client_busy > kSaturated) {
      warn(fmt::format("the load generator may be the bottleneck: a thread was {:.0f}% busy (see --threads)",
                       100 * *result.client_busy));
    }
    if (result.unsent > result.work.requests / 100) {
      warn(fmt::format(
          "the rate was not kept: {} came due and could not be sent (see --connections and --depth)",
          counted(result.unsent, "request")));
    }
    for (size_t i = 0; i < result.servers.size(); ++i) {
      if (result.servers[i].outage == 0) continue;
      warn(fmt::format("{} was down for {}", testbed.servers[i].name(),
                       short_time(static_cast<double>(result.servers[i].outage))));
    }
    if (const auto rise = result.timeline.final_rise()) {
      warn(fmt::format("the hit ratio was still rising at the end, from {:.2f}% to {:.2f}% (see --warmup)",
                       100 * rise->from, 100 * rise->to));
    }
    if (!testbed.server_pids.empty() && !result.server_cpu_ns)
      warn("the server's process ended during the run");
    if (result.interrupted) warn("the run was interrupted");
  }
  return list;
}

std::string Summary::as_text() const {
  std::string text =
      named_rows(setup()) + '\n' + (is_sweep() ? aligned_columns(figures()) : named_rows(figures()));
  if (const Table servers = server_figures(); !servers.empty()) text += '\n' + aligned_columns(servers);
  return text;
}

}  // namespace ringcache::load
