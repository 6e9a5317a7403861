#include "metrics/prometheus.h"

#include <fmt/core.h>

#include "metrics/metric_table.h"
#include "metrics/read_latency.h"

namespace ringcache::metrics {
namespace {

// Appends one row's sample, for a band or with 0 for the whole server. No label's value comes from a user, so
// none needs escaping.
void append_sample(std::string& out, const Metric& metric, const Reading& reading, store::Band band) {
  const std::string value = metric.show(reading, band);
  std::string series(metric.series);
  if (metric.kind == Metric::kText) series.insert(series.size() - 1, fmt::format("=\"{}\"", value));
  if (band != 0) {
    const char opening = series.ends_with('}') ? ',' : '{';
    if (opening == ',') series.pop_back();
    series += fmt::format("{}slab=\"{}\"}}", opening, band);
  }
  out += fmt::format("{} {}\n", series, metric.kind == Metric::kText ? "1" : value);
}

void append_table(std::string& out, std::span<const Metric> table, const Reading& reading,
                  const std::vector<store::Band>& bands = {0}) {
  for (const Metric& metric : table) {
    if (metric.series.empty() || bands.empty()) continue;
    if (!metric.help.empty()) {
      const bool counts = metric.kind == Metric::kCounter || metric.kind == Metric::kUptime ||
                          metric.kind == Metric::kCpuTime;
      out += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", metric.series.substr(0, metric.series.find('{')),
                         metric.help, counts ? "counter" : "gauge");
    }
    for (const store::Band band : bands) append_sample(out, metric, reading, band);
  }
}

void append_read_latency(std::string& out, const ReadLatency& latency) {
  constexpr std::string_view kName = "ringcache_flash_read_duration_seconds";
  out += fmt::format("# HELP {0} The time that reads of a device took.\n# TYPE {0} histogram\n", kName);
  for (size_t i = 0; i < tiering::kReadMicroseconds.size(); ++i) {
    out += fmt::format("{}_bucket{{le=\"{:g}\"}} {}\n", kName, tiering::kReadMicroseconds[i] / 1e6,
                       latency.up_to(i));
  }
  out += fmt::format("{0}_bucket{{le=\"+Inf\"}} {1}\n{0}_sum {2:.6f}\n{0}_count {1}\n", kName,
                     latency.count(), static_cast<double>(latency.nanoseconds()) / 1e9);
}

}  // namespace

std::string prometheus_text(const Reading& reading) {
  const std::vector<store::Band> bands = bands_in_use(reading);
  std::string out;
  append_table(out, general_metrics(), reading);
  if (reading.certificate_age) append_table(out, tls_metrics(), reading);
  if (reading.has_predecessor()) append_table(out, takeover_metrics(), reading);
  if (reading.has_flash()) {
    append_table(out, flash_metrics(), reading);
    append_read_latency(out, ReadLatency(reading));
  }
  append_table(out, slab_total_metrics(), reading);
  append_table(out, item_metrics(), reading, bands);
  append_table(out, slab_metrics(), reading, bands);
  return out;
}

}  // namespace ringcache::metrics
