#include <cmath>
#include <nlohmann/json.hpp>

#include "cli/json.h"
#include "cli/units.h"
#include "load/report/summary.h"

namespace ringcache::load {
namespace {

using cli::Json;
using cli::rounded;

constexpr double kNull = NAN;

Json latency_json(const Histogram& latency) {
  Json json;
  for (const Percentile& each : kPercentiles) {
    const double micros = static_cast<double>(latency.percentile(each.fraction)) / 1000;
    json[each.json_name] = rounded(latency.count() > 0 ? micros : kNull, 1);
  }
  return json;
}

void add_totals(Json& json, const Result& run, const Totals& totals) {
  const Work& work = totals.work;
  json.update(Json{{"ops_per_second", rounded(run.per_second(work.ops()), 1)},
                   {"requests_per_second", rounded(run.per_second(work.requests), 1)},
                   {"latency_us", latency_json(totals.latency)},
                   {"hit_ratio", rounded(work.gets() > 0 ? hit_ratio(work) : kNull, 6)},
                   {"ops", work.ops()},
                   {"requests", work.requests.get()},
                   {"hits", work.hits.get()},
                   {"misses", work.misses.get()},
                   {"sets", work.sets.get()},
                   {"deletes", work.deletes.get()},
                   {"bytes_sent", work.bytes_sent.get()},
                   {"bytes_received", work.bytes_received.get()},
                   {"unsent", totals.unsent},
                   {"errors", totals.failures.errors.get()},
                   {"timeouts", totals.failures.timeouts.get()},
                   {"lost_connections", totals.failures.lost_connections.get()},
                   {"wrong_values", totals.failures.wrong_values.get()},
                   {"lost_requests", totals.failures.lost_requests.get()}});
}

Json server_rows(const Testbed& testbed, const Result& result) {
  Json rows = Json::array();
  for (size_t i = 0; i < result.servers.size(); ++i) {
    Json& row = rows[i];
    row["server"] = testbed.servers[i].name();
    add_totals(row, result, result.servers[i]);
    row["outage_seconds"] = rounded(in_seconds(result.servers[i].outage), 3);
  }
  return rows;
}

void add_result(Json& json, const Testbed& testbed, const Result& result) {
  const auto per_op = [&](double nanos) { return result.work.ops() > 0 ? result.per_op(nanos) : kNull; };
  json["rate"] = result.rate;
  json["seconds"] = rounded(result.seconds, 6);
  add_totals(json, result, result);
  json["client_cpu_ns_per_key"] = rounded(per_op(result.client_cpu_ns), 1);
  json["client_busy"] = rounded(result.client_busy.value_or(kNull), 3);
  if (result.server_cpu_ns) {
    json["server_cpu_ns_per_key"] = rounded(per_op(*result.server_cpu_ns), 1);
    json["server_busy"] = rounded(cli::ratio(*result.server_cpu_ns / 1e9, result.seconds), 3);
  }
  json["interrupted"] = result.interrupted;
  json["by_server"] = server_rows(testbed, result);
}

}  // namespace

std::string Summary::as_json() const {
  Json json = {{"name", workload.name},
               {"servers", Json::array()},
               {"protocol", name_of(workload.protocol)},
               {"io_backend", results[0].backend},
               {"preload_errors", preload.errors}};
  for (const client::Address& server : testbed.servers) json["servers"].push_back(server.name());
  if (is_sweep()) {
    for (const Result& result : results) add_result(json["sweep"].emplace_back(), testbed, result);
  } else {
    add_result(json, testbed, results[0]);
  }
  json["warnings"] = warnings();
  return cli::json_line(json);
}

}  // namespace ringcache::load
