#include "ctl/explain/outliers.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "cli/units.h"
#include "ctl/explain/key_checks.h"
#include "ctl/figures.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {
namespace {

// Rates and hit ratios are compared only if they rest on at least this many requests.
constexpr double kFewestToCompare = 1000;

class Comparison {
 public:
  explicit Comparison(const std::vector<Observation>& pool) : pool_(pool), findings_(pool.size()) {
    compare_uptimes();
    compare_sizes();
    compare_settings();
    compare_loads();
    compare_hit_ratios();
  }

  std::vector<std::vector<Finding>> findings() && { return std::move(findings_); }

 private:
  // A ranking pairs each server's figure with the server's index in the pool, in rising order of the figures.
  template <typename Value>
  using Ranking = std::vector<std::pair<Value, size_t>>;

  template <typename Value>
  Ranking<Value> rank(const std::function<std::optional<Value>(const Interval&)>& figure) const {
    Ranking<Value> ranking;
    for (size_t server = 0; server < pool_.size(); ++server) {
      if (!pool_[server].latest) continue;
      if (auto value = figure(Interval::of(pool_[server]))) ranking.emplace_back(std::move(*value), server);
    }
    std::ranges::sort(ranking);
    return ranking;
  }

  // For an even number of servers this takes the higher middle figure. So of two servers, the one with the
  // lower figure is out of line.
  static double median(const Ranking<double>& ranking) { return ranking[ranking.size() / 2].first; }

  // Returns the commonest figure, or the highest of several that are equally common.
  template <typename Value>
  static Value commonest(const Ranking<Value>& ranking) {
    Value best{};
    for (size_t at = 0, run = 0, longest = 0; at < ranking.size(); ++at) {
      run = at > 0 && ranking[at].first == ranking[at - 1].first ? run + 1 : 1;
      if (run < longest) continue;
      longest = run;
      best = ranking[at].first;
    }
    return best;
  }

  // Finds the servers that have restarted recently. An upgrade also starts the uptime again, but it keeps the
  // items and so does not count.
  void compare_uptimes() {
    constexpr double kRecentSeconds = 900;
    const auto ranking =
        rank<double>([](const Interval& each) { return each.latest().stats.number("uptime"); });
    for (const auto& [uptime, server] : ranking) {
      const bool is_recent = uptime < kRecentSeconds && median(ranking) > 4 * uptime + 60;
      if (!is_recent || pool_[server].latest->stats.number("upgrades") > 0) continue;
      findings_[server].push_back({.name = "restarted",
                                   .problem = fmt::format("It started {} ago, and the others {} ago.",
                                                          rough_time(uptime), rough_time(median(ranking))),
                                   .advice = "If that was not meant, read its log.",
                                   .figures = {{"seconds_ago", uptime}}});
    }
  }

  void compare_sizes() {
    const auto ranking =
        rank<double>([](const Interval& each) { return each.latest().stats.number("limit_maxbytes"); });
    const double usual = commonest(ranking);
    for (const auto& [size, server] : ranking) {
      if (std::abs(size - usual) <= usual / 10) continue;
      findings_[server].push_back(
          {.name = "odd_size",
           .problem = fmt::format("It has {} of memory, and others {}.", short_size(size), short_size(usual)),
           .advice = "Give all servers one size, unless the clients weight them to match."});
    }
  }

  void compare_settings() {
    const auto compare = [this](Stats Reading::* group, const char* name, const char* label) {
      const auto ranking = rank<std::string>([&](const Interval& each) {
        const std::string_view value = (each.latest().*group).text(name);
        return value.empty() ? std::nullopt : std::optional<std::string>(value);
      });
      const std::string usual = commonest(ranking);
      for (const auto& [value, server] : ranking) {
        // The default of -c follows the descriptors that are free, and so differs by a few.
        const bool is_close = std::abs(stat_number(value) - stat_number(usual)) < stat_number(usual) / 100;
        if (value == usual || (is_close && group == &Reading::settings)) continue;
        findings_[server].push_back(
            {.name = "odd_setting",
             .subject = name,
             .problem = fmt::format("Its {} is {}, and that of others {}.", label, value, usual),
             .advice = "Unless that is meant, give all servers the same."});
      }
    };
    constexpr std::pair<const char*, const char*> kSettings[] = {
        {"num_threads", "-t"},
        {"maxconns", "-c"},
        {"item_size_max", "-I"},
        {"evictions", "setting of evictions (-M)"},
        {"eviction_policy", "eviction policy"},
        {"compression", "setting of compression"},
        {"cas_enabled", "setting of CAS (-C)"},
        {"flush_enabled", "setting of flush_all (-F)"},
        {"idle_timeout", "--idle-timeout"}};
    compare(&Reading::stats, "ringcache_version", "release");
    for (const auto& [name, label] : kSettings) compare(&Reading::settings, name, label);
  }

  // Compares the request rates. A server whose interval is much longer or shorter than the median is left
  // out, since a mean since its start says little about the present.
  void compare_loads() {
    const auto spans = rank<double>([](const Interval& each) { return each.seconds(); });
    if (spans.empty()) return;
    const double seconds = median(spans);
    const auto ranking = rank<double>([&](const Interval& each) {
      const bool is_alike = each.seconds() >= seconds / 2 && each.seconds() <= 2 * seconds;
      return is_alike ? std::optional(cli::ratio(each.requests(), each.seconds())) : std::nullopt;
    });
    for (const auto& [rate, server] : ranking) {
      const double usual = ranking[(ranking.size() - 1) / 2].first;
      const bool is_high = rate > 2 * usual;
      if (!(is_high || rate < usual / 3) || std::abs(rate - usual) * seconds < kFewestToCompare) continue;
      findings_[server].push_back(
          {.name = "odd_load",
           .problem = fmt::format("It gets {} requests a second, and others {}.", short_count(rate),
                                  short_count(usual)),
           .advice = is_high
                         ? "Look for a hot key with top, and check that all clients list the same servers."
                         : "Check that all clients list it, and have not marked it as down."});
      if (is_high) name_hot_key(*pool_[server].latest, rate, rate - usual, findings_[server].back());
    }
  }

  void compare_hit_ratios() {
    const auto ranking = rank<double>([](const Interval& each) {
      return each.gets() >= kFewestToCompare ? std::optional(each.count("get_hits") / each.gets())
                                             : std::nullopt;
    });
    for (const auto& [hit_ratio, server] : ranking) {
      if (hit_ratio > median(ranking) - 0.1) continue;
      findings_[server].push_back({.name = "odd_hit_ratio",
                                   .problem = fmt::format("Its hit ratio is {}, and that of others {}.",
                                                          percent(hit_ratio, 1), percent(median(ranking), 1)),
                                   .advice =
                                       "If nothing else accounts for that, check that all clients hash keys "
                                       "to servers in the same way."});
    }
  }

  const std::vector<Observation>& pool_;
  std::vector<std::vector<Finding>> findings_;
};

}  // namespace

std::vector<std::vector<Finding>> find_outliers(const std::vector<Observation>& pool) {
  return Comparison(pool).findings();
}

}  // namespace ringcache::ctl
