#include "metrics/stats.h"

#include <fmt/core.h>
#include <sys/resource.h>

#include <algorithm>

#include "base/escape.h"
#include "metrics/latency.h"
#include "metrics/metric_table.h"
#include "protocol/base64.h"

namespace ringcache::metrics {
namespace {

constexpr net::ClientTable::Query kClientsInStats{
    .rows = 100, .by_connections = 20, .since = net::ClientTable::Since::kReset};

uint64_t microseconds(const timeval& time) { return time.tv_sec * uint64_t{1'000'000} + time.tv_usec; }

// Returns the 20 busiest addresses, and the 5 with the most connections. The sum of all others is left out,
// because it could fall, which a counter must not.
std::vector<net::ClientRow> clients_for_prometheus(const net::ClientTable& table) {
  std::vector<net::ClientRow> rows = table.list({.rows = 20}).rows;
  for (net::ClientRow& holder : table.list({.rows = 5, .by_connections = 5}).rows) {
    if (holder.connections != 0 &&
        std::ranges::find(rows, holder.address, &net::ClientRow::address) == rows.end())
      rows.push_back(std::move(holder));
  }
  return rows;
}

Stats::Rows rates_of_keys(const Sources& sources, observe::HotKeys::Measure measure) {
  Stats::Rows rows;
  for (const auto& each : sources.observers.hot_keys().hottest(sources.clock.now_ms(), measure))
    rows.emplace_back(percent_encoded(each.key), std::to_string(each.per_second));
  return rows;
}

// The simulated caches need traffic to catch up with the real one after a resize, and after a start at which
// the real one already has items.
bool is_sizing_settling(const Sources& sources, const Reading& reading) {
  constexpr Millis kSettlingTime = 60'000;
  const std::optional<Millis> resized_at = sources.observers.insight().sizing().resized_at();
  const bool began_with_items = reading.program.upgrades != 0 || reading.program.snapshot_items_loaded != 0;
  return (resized_at && sources.clock.now_ms() - *resized_at < kSettlingTime) ||
         (began_with_items && reading.uptime <= to_seconds(kSettlingTime));
}

bool has_tls(const std::vector<net::Endpoint>& endpoints) {
  return std::ranges::any_of(endpoints,
                             [](const net::Endpoint& endpoint) { return bool{endpoint.start_tls}; });
}

}  // namespace

// The rows of one reply, all from one reading.
class Stats::Report {
 public:
  explicit Report(const Stats& stats) : baseline_(stats.baseline()), reading_(stats.read()) {}

  const Reading& reading() const { return reading_; }
  Latency request_latency() const { return Latency::of_requests(reading_, baseline_.get()); }
  Latency flash_latency() const { return Latency::of_flash_reads(reading_, baseline_.get()); }
  Rows finish() { return std::move(rows_); }

  void add(std::span<const Metric> table, const std::string& prefix = "", store::Band band = 0) {
    for (const Metric& metric : table) {
      if (metric.stat.empty()) continue;
      rows_.emplace_back(std::string(prefix).append(metric.stat),
                         metric.show(reading_, band, baseline_.get()));
    }
  }
  void add_by_band(std::span<const Metric> table, std::string_view prefix) {
    for (const store::Band band : bands_in_use(reading_))
      add(table, fmt::format("{}{}:", prefix, band), band);
  }
  void add_quantiles(const Histogram& histogram, const Latency& latency) {
    for (const int percent : {50, 99})
      rows_.emplace_back(fmt::format("{}_p{}_us", histogram.stat, percent),
                         std::to_string(latency.quantile(percent / 100.0)));
  }

 private:
  std::shared_ptr<const Reading> baseline_;
  Reading reading_;
  Rows rows_;
};

Stats::Stats(const Sources& sources) : sources_(sources), started_at_(sources.clock.now()) {}

Reading Stats::read() const {
  const Seconds now = sources_.clock.now();
  const net::Network& net = sources_.net;
  rusage cpu{};
  ::getrusage(RUSAGE_SELF, &cpu);
  Reading reading{
      .commands = {sources_.counters.begin(), sources_.counters.end()},
      .traffic = net.workers,
      .listener = net.listener,
      .usage = sources_.store.usage(now),
      .log = sources_.observers.watchers().counts(),
      .insight = sources_.observers.insight().figures(sources_.counters),
      .takeover = sources_.source != nullptr ? sources_.source->figures() : importing::Figures{},
      .stalls = sources_.observers.stalls().counts(),
      // Monitoring tools divide by the uptime, so it starts at 1.
      .uptime = now - started_at_ + 1,
      .unix_time = to_seconds(sources_.clock.wall_ms()),
      .user_microseconds = microseconds(cpu.ru_utime),
      .system_microseconds = microseconds(cpu.ru_stime),
      .memory_limit = sources_.store.memory_limit(),
      .bytes_in_flight = sources_.store.bytes_in_flight(),
      .connections = net.open_connections,
      .max_connections = net.max_connections,
      .buffer_bytes = static_cast<uint64_t>(std::max<int64_t>(net.buffer_bytes, 0)),
      .buffer_budget = net.limits.buffer_budget,
      .program = sources_.program(),
      .last_flush = last_flush(),
  };
  reading.is_sizing_settling = is_sizing_settling(sources_, reading);
  if (has_tls(sources_.endpoints)) {
    reading.certificate_age = now - std::min(now, reading.program.certificates_loaded_at);
  }
  if (sources_.compression != nullptr) reading.compression = sources_.compression->figures();
  if (sources_.tier != nullptr) {
    reading.flash = sources_.tier->figures();
    reading.movable_bytes =
        static_cast<uint64_t>(std::max<int64_t>(sources_.store.flash().movable_bytes(), 0));
  }
  return reading;
}

Reading Stats::read_for_prometheus() const {
  Reading reading = read();
  reading.clients = clients_for_prometheus(sources_.net.clients);
  observe::Families& families = sources_.observers.insight().families();
  if (!families.has_names()) return reading;
  observe::Families::Census census(families, sources_.clock.now_ms());
  while (census.step(sources_.clock.now())) {
  }
  if (census.is_named())
    reading.families = census.rows(observe::Families::Since::kStart, sources_.clock.now());
  return reading;
}

std::shared_ptr<const Reading> Stats::baseline() const {
  const LockGuard guard(baseline_lock_);
  return baseline_;
}

LastFlush Stats::last_flush() const {
  const LockGuard guard(last_flush_lock_);
  return last_flush_;
}

void Stats::note_flush(const net::Peer& client, Seconds delay) {
  const LockGuard guard(last_flush_lock_);
  last_flush_ = {to_seconds(sources_.clock.wall_ms()) + delay, client.host()};
}

void Stats::reset() {
  sources_.net.clients.reset();
  sources_.observers.prefixes().clear();
  sources_.observers.stalls().forget();
  sources_.observers.slow_log().clear();
  sources_.observers.insight().families().reset();
  const LockGuard guard(baseline_lock_);
  baseline_ = std::make_shared<Reading>(read());
}

Stats::Rows Stats::general() const {
  Report report(*this);
  report.add(general_metrics());
  report.add_quantiles(kRequestHistogram, report.request_latency());
  report.add(stall_metrics());
  report.add(compression_metrics());
  if (report.reading().program.has_snapshot) report.add(snapshot_metrics());
  if (report.reading().certificate_age) report.add(tls_metrics());
  if (report.reading().has_predecessor()) report.add(takeover_metrics());
  if (report.reading().has_flash()) {
    report.add(flash_metrics());
    report.add_quantiles(kFlashReadHistogram, report.flash_latency());
  }
  return report.finish();
}

Stats::Rows Stats::items() const {
  Report report(*this);
  report.add_by_band(item_metrics(), "items:");
  return report.finish();
}

Stats::Rows Stats::slabs() const {
  Report report(*this);
  report.add_by_band(slab_metrics(), "");
  report.add(slab_total_metrics());
  return report.finish();
}

Stats::Rows Stats::sizes() const {
  const store::Usage usage = sources_.store.usage(sources_.clock.now());
  Rows rows;
  for (store::Band band = 1; band < store::kBandCount; ++band) {
    const uint64_t count = usage.bands[band].items;
    if (count != 0) rows.emplace_back(std::to_string(store::band_size(band)), std::to_string(count));
  }
  return rows;
}

Stats::Rows Stats::settings(Rows rows) const {
  for (auto& [name, value] : rows) {
    if (name == "detail_enabled") value = sources_.observers.counts_prefixes() ? "yes" : "no";
  }
  if (sources_.tier == nullptr) {
    std::erase_if(rows, [](const auto& row) { return row.first.starts_with("ext_"); });
    return rows;
  }
  // memcached's settings that no option changes here.
  rows.insert(rows.end(), {{"ext_wbuf_size", std::to_string(flash::RegionLog::kWriteSize)},
                           {"ext_low_ttl", "0"},
                           {"ext_compact_under", "0"},
                           {"ext_drop_under", "0"},
                           {"ext_max_sleep", "0"},
                           {"ext_max_frag", "0.00"},
                           {"ext_drop_unread", "no"}});
  return rows;
}

Stats::Rows Stats::misses() const {
  Report report(*this);
  report.add(miss_metrics());
  return report.finish();
}

Stats::Rows Stats::sizing() const {
  Report report(*this);
  report.add(sizing_metrics());
  return report.finish();
}

Stats::Rows Stats::families(const observe::Families::Census& census) const {
  Rows rows;
  for (const observe::FamilyRow& family :
       census.rows(observe::Families::Since::kReset, sources_.clock.now())) {
    const std::string name = protocol::is_plain_key(family.name) && printable(family.name) == family.name
                                 ? family.name
                                 : percent_encoded(family.name);
    for (size_t field = 0; field < family_metrics().size(); ++field) {
      if (const auto value = fields_of(family)[field])
        rows.emplace_back(fmt::format("{}:{}", name, family_metrics()[field].stat),
                          fmt::format("{:.0f}", *value));
    }
    if (family.delimiter != 0) rows.emplace_back(name + ":delimiter", std::to_string(int{family.delimiter}));
  }
  return rows;
}

Stats::Rows Stats::clients() const {
  auto [clients, rest] = sources_.net.clients.list(kClientsInStats);
  if (fields_of(rest) != fields_of(net::ClientRow{})) clients.push_back(std::move(rest));
  Rows rows;
  for (const net::ClientRow& client : clients) {
    for (size_t field = 0; field < client_metrics().size(); ++field)
      rows.emplace_back(fmt::format("{}:{}", client.address, client_metrics()[field].stat),
                        std::to_string(fields_of(client)[field]));
  }
  return rows;
}

Stats::Rows Stats::latency() const {
  const Latency latency = Report(*this).request_latency();
  Rows rows;
  for (size_t i = 0; i < latency.bounds().size(); ++i)
    rows.emplace_back(fmt::format("le_{}us", latency.bounds()[i]), std::to_string(latency.up_to(i)));
  rows.emplace_back("le_inf", std::to_string(latency.count()));
  rows.emplace_back("sum_us", std::to_string(latency.microseconds()));
  return rows;
}

Stats::Rows Stats::hot_keys() const { return rates_of_keys(sources_, observe::HotKeys::Measure::kRequests); }

Stats::Rows Stats::hot_misses() const { return rates_of_keys(sources_, observe::HotKeys::Measure::kMisses); }

Stats::Rows Stats::hot_bytes() const {
  Rows rows;
  for (const auto& each :
       sources_.observers.hot_keys().hottest(sources_.clock.now_ms(), observe::HotKeys::Measure::kBytes)) {
    const std::string key = percent_encoded(each.key);
    rows.emplace_back(key + ":bytes", std::to_string(each.per_second));
    rows.emplace_back(key + ":requests", std::to_string(each.requests_per_second));
  }
  return rows;
}

Stats::Rows Stats::stampedes() const {
  const Millis now = sources_.clock.now_ms();
  Rows rows;
  for (const auto& each : sources_.observers.stampedes().largest(now)) {
    const std::string key = percent_encoded(each.key);
    rows.emplace_back(key + ":clients", std::to_string(each.clients));
    rows.emplace_back(key + ":times", std::to_string(each.times));
    rows.emplace_back(key + ":seconds_ago", std::to_string(std::max<Millis>(now - each.last, 0) / 1000));
  }
  return rows;
}

}  // namespace ringcache::metrics
