#include <cmath>

#include "cli/json.h"
#include "cli/units.h"
#include "load/report/summary.h"

namespace ringcache::load {
namespace {

using cli::JsonObject;

constexpr double kNull = NAN;

std::string latency_json(const Histogram& latency) {
  JsonObject json;
  for (const Percentile& each : kPercentiles) {
    const double micros = static_cast<double>(latency.percentile(each.fraction)) / 1000;
    json.number(each.json_name, latency.count() > 0 ? micros : kNull, 1);
  }
  return json.str();
}

void add_totals(JsonObject& json, const Result& run, const Totals& totals) {
  const Work& work = totals.work;
  json.number("ops_per_second", run.per_second(work.ops()), 1)
      .number("requests_per_second", run.per_second(work.requests), 1)
      .raw("latency_us", latency_json(totals.latency))
      .number("hit_ratio", work.gets() > 0 ? hit_ratio(work) : kNull, 6)
      .count("ops", work.ops())
      .count("requests", work.requests)
      .count("hits", work.hits)
      .count("misses", work.misses)
      .count("sets", work.sets)
      .count("deletes", work.deletes)
      .count("bytes_sent", work.bytes_sent)
      .count("bytes_received", work.bytes_received)
      .count("unsent", totals.unsent)
      .count("errors", totals.failures.errors)
      .count("timeouts", totals.failures.timeouts)
      .count("lost_connections", totals.failures.lost_connections)
      .count("wrong_values", totals.failures.wrong_values)
      .count("lost_requests", totals.failures.lost_requests);
}

std::vector<std::string> server_rows(const Testbed& testbed, const Result& result) {
  std::vector<std::string> rows;
  for (size_t i = 0; i < result.servers.size(); ++i) {
    JsonObject row;
    add_totals(row.text("server", testbed.servers[i].name()), result, result.servers[i]);
    rows.push_back(row.number("outage_seconds", in_seconds(result.servers[i].outage), 3).str());
  }
  return rows;
}

void add_result(JsonObject& json, const Testbed& testbed, const Result& result) {
  const auto per_op = [&](double nanos) { return result.work.ops() > 0 ? result.per_op(nanos) : kNull; };
  json.count("rate", result.rate).number("seconds", result.seconds, 6);
  add_totals(json, result, result);
  json.number("client_cpu_ns_per_key", per_op(result.client_cpu_ns), 1)
      .number("client_busy", result.client_busy.value_or(kNull), 3);
  if (result.server_cpu_ns) {
    json.number("server_cpu_ns_per_key", per_op(*result.server_cpu_ns), 1)
        .number("server_busy", cli::ratio(*result.server_cpu_ns / 1e9, result.seconds), 3);
  }
  json.flag("interrupted", result.interrupted).array("by_server", server_rows(testbed, result));
}

}  // namespace

std::string Summary::as_json() const {
  std::vector<std::string> servers;
  servers.reserve(testbed.servers.size());
  for (const client::Address& server : testbed.servers) servers.push_back(cli::json_string(server.name()));
  JsonObject json;
  json.text("name", workload.name)
      .array("servers", servers)
      .text("protocol", name_of(workload.protocol))
      .text("io_backend", results[0].backend)
      .count("preload_errors", preload.errors);
  if (is_sweep()) {
    std::vector<std::string> steps;
    for (const Result& result : results) {
      JsonObject step;
      add_result(step, testbed, result);
      steps.push_back(step.str());
    }
    json.array("sweep", steps);
  } else {
    add_result(json, testbed, results[0]);
  }
  std::vector<std::string> quoted = warnings();
  for (std::string& warning : quoted) warning = cli::json_string(warning);
  return json.array("warnings", quoted).str() + '\n';
}

}  // namespace ringcache::load
