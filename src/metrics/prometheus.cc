#include "metrics/prometheus.h"

#include <fmt/core.h>

#include "metrics/latency.h"
#include "metrics/metric_table.h"

namespace ringcache::metrics {
namespace {

void append_help(std::string& out, const Metric& metric) {
  if (metric.help.empty()) return;
  const bool counts =
      metric.kind == Metric::kCounter || metric.kind == Metric::kLifetime || metric.kind == Metric::kCpuTime;
  out += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", metric.series.substr(0, metric.series.find('{')),
                     metric.help, counts ? "counter" : "gauge");
}

// Fills in the value of the label in a series such as `name{label}`. The value needs no escaping: it is never
// text from a client, and the names of families and addresses have only plain characters.
std::string with_label(const Metric& metric, std::string_view value) {
  return std::string(metric.series).insert(metric.series.size() - 1, fmt::format("=\"{}\"", value));
}

// Appends one row's sample, for a band or with 0 for the whole server.
void append_sample(std::string& out, const Metric& metric, const Reading& reading, store::Band band) {
  const std::string value = metric.show(reading, band);
  std::string series = metric.kind == Metric::kText ? with_label(metric, value) : std::string(metric.series);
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
    append_help(out, metric);
    for (const store::Band band : bands) append_sample(out, metric, reading, band);
  }
}

void append_families(std::string& out, const std::vector<observe::FamilyRow>& families) {
  for (size_t field = 0; field < family_metrics().size(); ++field) {
    const Metric& metric = family_metrics()[field];
    std::string samples;
    for (const observe::FamilyRow& family : families) {
      if (const auto value = fields_of(family)[field])
        samples += fmt::format("{} {:.0f}\n", with_label(metric, family.name), *value);
    }
    if (!samples.empty()) append_help(out, metric);
    out += samples;
  }
}

void append_clients(std::string& out, const std::vector<net::ClientRow>& clients) {
  for (size_t field = 0; field < client_metrics().size() && !clients.empty(); ++field) {
    const Metric& metric = client_metrics()[field];
    append_help(out, metric);
    for (const net::ClientRow& client : clients)
      out += fmt::format("{} {}\n", with_label(metric, client.address), fields_of(client)[field]);
  }
}

void append_histogram(std::string& out, const Histogram& histogram, const Latency& latency) {
  const std::string_view name = histogram.series;
  out += fmt::format("# HELP {0} {1}\n# TYPE {0} histogram\n", name, histogram.help);
  for (size_t i = 0; i < latency.bounds().size(); ++i)
    out += fmt::format("{}_bucket{{le=\"{:g}\"}} {}\n", name, latency.bounds()[i] / 1e6, latency.up_to(i));
  out += fmt::format("{0}_bucket{{le=\"+Inf\"}} {1}\n{0}_sum {2:.6f}\n{0}_count {1}\n", name, latency.count(),
                     static_cast<double>(latency.microseconds()) / 1e6);
}

}  // namespace

std::string prometheus_text(const Reading& reading) {
  const std::vector<store::Band> bands = bands_in_use(reading);
  std::string out;
  append_table(out, general_metrics(), reading);
  append_histogram(out, kRequestHistogram, Latency::of_requests(reading));
  append_table(out, stall_metrics(), reading);
  append_table(out, compression_metrics(), reading);
  if (reading.program.has_snapshot) append_table(out, snapshot_metrics(), reading);
  if (reading.certificate_age) append_table(out, tls_metrics(), reading);
  if (reading.has_predecessor()) append_table(out, takeover_metrics(), reading);
  if (reading.has_flash()) {
    append_table(out, flash_metrics(), reading);
    append_histogram(out, kFlashReadHistogram, Latency::of_flash_reads(reading));
  }
  append_table(out, miss_metrics(), reading);
  append_table(out, sizing_metrics(), reading);
  append_families(out, reading.families);
  append_clients(out, reading.clients);
  append_table(out, slab_total_metrics(), reading);
  append_table(out, item_metrics(), reading, bands);
  append_table(out, slab_metrics(), reading, bands);
  return out;
}

}  // namespace ringcache::metrics
