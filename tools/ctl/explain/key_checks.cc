#include "ctl/explain/key_checks.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/escape.h"
#include "cli/units.h"
#include "ctl/figures.h"
#include "ctl/key_text.h"

namespace ringcache::ctl {
namespace {

// Returns a finding if one key takes most of the network. The server's rate for the key also covers some
// seconds before the watch, so it is capped at the watch's whole traffic.
std::optional<Finding> check_key_bytes(const Interval& watch) {
  constexpr double kLeastBytesPerSecond = 1 << 20;
  constexpr double kFewestPerSecond = 5;
  constexpr double kSmallestValue = 10'000;
  const std::vector<StatsRow> rows = stats_rows(watch.latest().hot_bytes);
  if (rows.empty()) return std::nullopt;
  const StatsRow& top = rows.front();
  const double all = cli::ratio(watch.sum({"bytes_read", "bytes_written"}), watch.seconds());
  const double bytes = std::min(top["bytes"], all);
  if (bytes < kLeastBytesPerSecond || bytes < all / 2 || top["requests"] < kFewestPerSecond ||
      top["bytes"] < kSmallestValue * top["requests"])
    return std::nullopt;
  const std::string key = shown_key(top.name);
  return Finding{
      .name = "key_takes_network",
      .subject = key,
      .problem =
          fmt::format("The key {} takes {} of the network traffic: {}, in {} requests a second.", key,
                      percent(bytes, all), per_second(bytes, short_size), short_count(top["requests"])),
      .advice =
          "Make its value smaller, split it into the parts that are needed, or keep a copy in each client.",
      .figures = {{"share_of_bytes", bytes / all},
                  {"bytes_per_second", std::round(bytes)},
                  {"requests_per_second", top["requests"]}}};
}

// Returns whether a stampede only shows an empty cache that is filling. Each popular key is then missed by
// several clients at about the same moment, but only once.
bool is_part_of_filling(const StatsRow& stampede, const std::vector<StatsRow>& all) {
  const auto is_alike = [&](const StatsRow& other) {
    return std::abs(other["seconds_ago"] - stampede["seconds_ago"]) <= 2 &&
           other["clients"] >= stampede["clients"] / 5;
  };
  return stampede["times"] < 2 && std::ranges::count_if(all, is_alike) >= 3;
}

std::optional<Finding> check_stampedes(const Reading& reading) {
  constexpr double kFewestClients = 20;
  const std::vector<StatsRow> rows = stats_rows(reading.stampedes);
  for (const StatsRow& row : rows) {
    if (row["clients"] < kFewestClients || is_part_of_filling(row, rows)) continue;
    const std::string key = shown_key(row.name);
    const std::string when =
        row["times"] < 2 ? "" : fmt::format("{} times, most recently ", whole_number(row["times"]));
    return Finding{
        .name = "stampede",
        .subject = key,
        .problem =
            fmt::format("{} clients missed the key {} at once, and each recomputed and stored it, {}{} ago.",
                        whole_number(row["clients"]), key, when, rough_time(row["seconds_ago"])),
        .advice =
            "Let one client recompute it while the others wait or use the old value: take a lock with add, "
            "or use mg with the flags N and R. Or refresh it before it expires.",
        .figures = {
            {"clients", row["clients"]}, {"times", row["times"]}, {"seconds_ago", row["seconds_ago"]}}};
  }
  return std::nullopt;
}

}  // namespace

std::vector<Finding> check_keys(const Interval& watch, std::vector<std::string>& notes) {
  if (watch.latest().hot_bytes.refusal.starts_with("CLIENT_ERROR"))
    notes.emplace_back("Under -X, explain cannot look for hot keys or stampedes.");
  std::vector<Finding> findings;
  if (auto finding = check_key_bytes(watch)) findings.push_back(std::move(*finding));
  if (auto finding = check_stampedes(watch.latest())) findings.push_back(std::move(*finding));
  return findings;
}

void name_hot_key(const Reading& reading, double rate, double excess, Finding& finding) {
  if (reading.hot_keys.rows.empty()) return;
  const auto& [encoded, estimate] = reading.hot_keys.rows.front();
  const double requests = std::min(stat_number(estimate), rate);
  if (requests < excess / 3) return;
  finding.subject = shown_key(percent_decoded(encoded).value_or(encoded));
  finding.problem += fmt::format(" The key {} gets {} of them.", finding.subject, percent(requests, rate));
  finding.advice =
      "More servers would not help. Keep a copy of that key in each client, or store it under several names.";
  finding.figures.emplace_back("share_of_requests", requests / rate);
}

}  // namespace ringcache::ctl
