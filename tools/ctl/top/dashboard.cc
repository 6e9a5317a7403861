#include "ctl/top/dashboard.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/decimal.h"
#include "base/escape.h"
#include "base/readable.h"
#include "cli/units.h"
#include "ctl/figures.h"
#include "ctl/key_text.h"
#include "ctl/server/interval.h"
#include "ctl/takeover_status.h"

namespace ringcache::ctl {
namespace {

using cli::ratio;

constexpr size_t kGraphWidth = 30;

std::string in_milliseconds(double microseconds) { return fmt::format("{:.2f} ms", microseconds / 1000); }

std::string row(std::string_view name, std::string_view value, std::string_view details) {
  return fmt::format("{:<12}{:>11}   {}", name, value, details);
}

std::string count_in(const Stats& stats, std::string_view name) {
  const auto count = parse_decimal<uint64_t>(stats.text(name));
  return count ? with_commas(*count) : "-";
}

std::string usage_row(std::string_view name, double used, double limit) {
  return row(name, short_size(used),
             fmt::format("{} {} of {}", bar(ratio(used, limit), kGraphWidth), percent(used, limit),
                         short_size(limit)));
}

std::string trend(const std::deque<double>& history) {
  constexpr std::string_view kLevels = "_.:-=+*#";
  const double peak = history.empty() ? 0 : *std::max_element(history.begin(), history.end());
  std::string graph;
  for (const double value : history) graph += kLevels[std::lround(ratio(value, peak) * (kLevels.size() - 1))];
  return fmt::format("[{:>{}}] peak {}/s", graph, kGraphWidth, short_count(peak));
}

// Returns the bound of the first bucket of `stats latency` within which this share of the interval's requests
// were answered.
std::string latency_bound(const Interval& interval, double share) {
  const double all = interval.count(&Reading::latency, "le_inf");
  if (all == 0) return "-";
  double microseconds = 0;
  for (const auto& bucket : interval.latest().latency.rows) {
    const std::string_view name = bucket.first;  // le_250us
    if (!name.starts_with("le_") || !name.ends_with("us")) continue;
    microseconds = stat_number(name.substr(3, name.size() - 5));
    if (interval.count(&Reading::latency, name) >= share * all)
      return fmt::format("<{:g} ms", microseconds / 1000);
  }
  return fmt::format(">{:g} ms", microseconds / 1000);
}

}  // namespace

void Dashboard::update(Reading reading) {
  seen_.trouble.clear();
  seen_.earlier = std::exchange(seen_.latest, std::move(reading));
  if (const auto requests = request_rate()) history_.push_back(*requests);
  if (history_.size() > kGraphWidth) history_.pop_front();
}

void Dashboard::lose(std::string why) {
  seen_.trouble = std::move(why);
  seen_.latest.reset();  // it may come back as a new process
}

std::optional<double> Dashboard::rate(std::initializer_list<std::string_view> names) const {
  const Interval interval = Interval::of(seen_);
  return interval.is_since_start() ? std::nullopt
                                   : std::optional(ratio(interval.sum(names), interval.seconds()));
}

std::optional<double> Dashboard::request_rate() const {
  const Interval interval = Interval::of(seen_);
  return interval.is_since_start() ? std::nullopt
                                   : std::optional(ratio(interval.requests(), interval.seconds()));
}

std::string Dashboard::heading() const {
  const Stats& stats = seen_.latest->stats;
  const std::string_view ours = stats.text("ringcache_version");
  const std::string product = ours.empty()
                                  ? fmt::format("memcached {}", stats.text("version"))
                                  : fmt::format("ringcache {} on {}", ours, stats.text("io_backend"));
  const uint64_t up = parse_decimal<uint64_t>(stats.text("uptime")).value_or(0);
  return fmt::format("{}   {}   up {}d {:02}:{:02}:{:02}", seen_.server, product, up / 86400, up / 3600 % 24,
                     up / 60 % 60, up % 60);
}

void Dashboard::add_traffic(std::vector<std::string>& lines) const {
  const Stats& stats = seen_.latest->stats;
  const double hits = stats.number("get_hits");
  const std::optional<double> cpu = rate({"rusage_user", "rusage_system"});
  lines.push_back(row("requests", per_second(request_rate()), trend(history_)));
  lines.push_back(row("  gets", per_second(rate({"cmd_get"})), "misses " + per_second(rate({"get_misses"}))));
  lines.push_back(row("  sets", per_second(rate({"cmd_set"})),
                      "deletes " + per_second(rate({"delete_hits", "delete_misses"}))));
  lines.push_back(row("hit ratio",
                      percent(rate({"get_hits"}).value_or(0), rate({"get_hits", "get_misses"}).value_or(0)),
                      percent(hits, hits + stats.number("get_misses")) + " since the start"));
  lines.push_back(row("network in", per_second(rate({"bytes_read"}), short_size),
                      "out " + per_second(rate({"bytes_written"}), short_size)));
  lines.push_back(row("connections", count_in(stats, "curr_connections"),
                      "new " + per_second(rate({"total_connections"}))));
  lines.push_back(row("CPU", percent(cpu.value_or(0), cpu ? 1 : 0),
                      "of one core; workers " + count_in(stats, "threads")));
}

// memcached does not time its requests, so it gets no line.
void Dashboard::add_latency(std::vector<std::string>& lines) const {
  const Stats& stats = seen_.latest->stats;
  if (seen_.latest->latency.rows.empty()) return;
  const Interval seen = Interval::of(seen_);
  const Interval interval = seen.spans(&Reading::latency) ? seen : Interval(*seen_.latest);
  std::string details =
      fmt::format("p50 {}; max {}", latency_bound(interval, 0.5), latency_bound(interval, 1));
  if (stats.number("stalls") > 0) details += fmt::format("; stalls {} in all", count_in(stats, "stalls"));
  lines.push_back(row("latency p99", latency_bound(interval, 0.99), details));
}

void Dashboard::add_memory(std::vector<std::string>& lines) const {
  const Stats& stats = seen_.latest->stats;
  lines.push_back(usage_row("memory", bytes_in_memory(*seen_.latest), stats.number("limit_maxbytes")));
  lines.push_back(
      row("items", count_in(stats, "curr_items"), "evictions " + per_second(rate({"evictions"}))));
}

// A cache that has room and holds nothing compressed gets no line, and neither does a server that cannot
// compress.
void Dashboard::add_compression(std::vector<std::string>& lines) const {
  const Stats& stats = seen_.latest->stats;
  const std::string_view state = stats.text("compression_state");
  const double items = stats.number("compression_items");
  if (items == 0) {
    if (!state.empty() && state != "idle") lines.push_back(fmt::format("{:<12}{:>11}", "compression", state));
    return;
  }
  const std::optional<double> hits = rate({"compression_hits"});
  const std::optional<double> cpu = rate({"compression_cpu_seconds"});
  lines.push_back(
      row("compression", state,
          fmt::format("saves {}; ratio {}; CPU {}", short_size(stats.number("compression_bytes_saved")),
                      stats.text("compression_ratio"), percent(cpu.value_or(0), cpu ? 1 : 0))));
  lines.push_back(
      row("  items", count_in(stats, "compression_items"),
          fmt::format("{} of all; hits {}", percent(items, stats.number("curr_items")), per_second(hits))));
}

// For memcached's extstore, the state, the latency and the daily writes are left out, since its stats lack
// them.
void Dashboard::add_flash(std::vector<std::string>& lines) const {
  const Stats& stats = seen_.latest->stats;
  const std::string_view state = stats.text("flash_state");
  const std::optional<double> reads = rate({"extstore_objects_read"});
  std::string of_items =
      "evictions " + per_second(rate({"extstore_objects_evicted", "flash_memory_evictions"}));
  std::string of_reads = "misses " + per_second(rate({"miss_from_extstore"}));
  std::string of_writes = short_size(stats.number("extstore_bytes_written")) + " since the start";
  if (!state.empty()) {
    const std::optional<double> time = rate({"flash_read_time_us"});
    const double budget = stats.number("flash_daily_write_limit_bytes");
    if (time && reads && *reads > 0) of_reads += "; mean " + in_milliseconds(*time / *reads);
    if (const double p99 = stats.number("flash_read_p99_us"); p99 > 0)
      of_reads += fmt::format("; p99 {} since the start", in_milliseconds(p99));
    of_writes = short_size(stats.number("flash_written_last_day_bytes")) + " in the last day";
    if (budget > 0) of_writes += ", of " + short_size(budget);
  }
  lines.push_back(usage_row(state.empty() ? "extstore" : "flash", stats.number("extstore_bytes_used"),
                            stats.number("extstore_limit_maxbytes")));
  if (!state.empty()) lines.push_back(fmt::format("{:<12}{:>11}", "  state", state));
  lines.push_back(row("  items", count_in(stats, "extstore_objects_used"), of_items));
  lines.push_back(row("  reads", per_second(reads), of_reads));
  lines.push_back(row("  writes", per_second(rate({"extstore_bytes_written"}), short_size), of_writes));
}

void Dashboard::add_hot_keys(std::vector<std::string>& lines) const {
  const Stats& hot = seen_.latest->hot_keys;
  if (!hot.refusal.empty()) {
    const bool turned_off = hot.refusal.starts_with("CLIENT_ERROR");
    lines.emplace_back(turned_off ? "hot keys: turned off on this server (-X)"
                                  : "hot keys: not offered by this server");
    return;
  }
  lines.emplace_back(hot.rows.empty() ? "hot keys: none just now" : "hot keys, estimated");
  for (const auto& [key, requests] : hot.rows) {
    const auto estimate = static_cast<double>(parse_decimal<uint64_t>(requests).value_or(0));
    lines.push_back(
        fmt::format("{:>9}  {}", per_second(estimate), shown_key(percent_decoded(key).value_or(key))));
  }
}

std::vector<std::string> Dashboard::lines(const View& view) const {
  std::vector<std::string> lines = {seen_.latest ? heading() : seen_.server, ""};
  if (seen_.latest) {
    const std::string takeover = TakeoverStatus::from(seen_.latest->stats, "").headline();
    if (!takeover.empty()) lines.insert(lines.begin() + 1, takeover);
  }
  if (seen_.latest && view.lines != nullptr) {
    std::ranges::move(view.lines({&seen_}), std::back_inserter(lines));
  } else if (seen_.latest) {
    add_traffic(lines);
    add_latency(lines);
    add_memory(lines);
    add_compression(lines);
    if (has_extstore(seen_.latest->stats)) add_flash(lines);
    lines.emplace_back();
    add_hot_keys(lines);
  } else {
    lines.push_back(seen_.trouble);
    lines.emplace_back("trying again");
  }
  for (std::string& line : lines) line = printable(line);
  return lines;
}

}  // namespace ringcache::ctl
