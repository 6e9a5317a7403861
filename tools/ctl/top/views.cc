#include "ctl/top/views.h"

#include <fmt/core.h>

#include <algorithm>

#include "cli/table.h"
#include "cli/units.h"
#include "ctl/figures.h"
#include "ctl/key_text.h"
#include "ctl/server/interval.h"
#include "ctl/top/keys_view.h"

namespace ringcache::ctl {
namespace {

using cli::ratio;
using Lines = std::vector<std::string>;
using Servers = std::vector<const Observation*>;
using Group = Stats Reading::*;

constexpr std::string_view kGauges[] = {"items", "bytes", "reserve", "limit", "outgrown", "connections"};

// One group of stats, summed over the servers that offer it.
class GroupSum {
 public:
  GroupSum(const Servers& servers, Group group) : group_(group), asked_(servers.size()) {
    for (const Observation* server : servers) {
      const Interval interval = Interval::of(*server);
      const Stats& stats = interval.latest().*group;
      if (!stats.refusal.empty()) refusal_ = stats.refusal;
      if (stats.rows.empty()) continue;
      intervals_.push_back(interval);
      has_rates_ = has_rates_ && interval.spans(group);
    }
  }

  // Returns a view's lines, with a remark before them if only some servers offer the group. If none does,
  // only a remark is returned.
  Lines qualify(std::string_view name, Lines lines) const {
    if (intervals_.empty()) {
      if (refusal_.empty()) return {fmt::format("{}: none just now", name)};
      return {fmt::format("{}: {}", name,
                          refusal_.starts_with("CLIENT_ERROR") ? "turned off on this server (-X)"
                                                               : "not offered by this server")};
    }
    if (intervals_.size() < asked_)
      lines.insert(lines.begin(),
                   {fmt::format("{}: offered by {} of {} servers", name, intervals_.size(), asked_), ""});
    return lines;
  }

  double general(std::string_view name) const {
    double sum = 0;
    for (const Interval& interval : intervals_) sum += interval.latest().stats.number(name);
    return sum;
  }

  double since_start(std::string_view name) const {
    double sum = 0;
    for (const Interval& interval : intervals_) sum += (interval.latest().*group_).number(name);
    return sum;
  }

  // Returns a counter's rate summed over the servers. The rate is 0 until every server has two readings, and
  // `shown` prints a dash until then.
  double rate(std::string_view name) const {
    double sum = 0;
    for (const Interval& interval : intervals_)
      sum += ratio(interval.count(group_, name), interval.seconds());
    return has_rates_ ? sum : 0;
  }
  std::string shown(double rate, std::string (*format)(double) = short_count) const {
    return per_second(has_rates_ ? std::optional(rate) : std::nullopt, format);
  }

  // Returns the servers' rows summed by name, with each counter turned into a rate. The rows are in falling
  // order of the field `order`, and the row "other" is last.
  std::vector<StatsRow> rows(std::vector<StatsRow> (Interval::*read)() const, std::string_view order) const {
    std::map<std::string, StatsRow> sums;
    for (const Interval& interval : intervals_) {
      for (const StatsRow& row : (interval.*read)()) {
        StatsRow& sum = sums.try_emplace(row.name, StatsRow{row.name}).first->second;
        for (const auto& [field, value] : row.fields) {
          const bool is_gauge = std::ranges::count(kGauges, field) > 0;
          sum.fields[field] += is_gauge ? value : has_rates_ ? ratio(value, interval.seconds()) : 0;
        }
      }
    }
    std::vector<StatsRow> sorted;
    sorted.reserve(sums.size());
    for (auto& entry : sums) sorted.push_back(std::move(entry.second));
    std::ranges::sort(sorted, {}, [&](const StatsRow& row) {
      return std::tuple(row.name == StatsRow::kOther, -row[order], std::string_view(row.name));
    });
    return sorted;
  }

 private:
  Group group_;
  size_t asked_;
  std::vector<Interval> intervals_;
  bool has_rates_ = true;
  std::string refusal_;
};

// If any family has a share, inserts columns for the reserve and the limit after the first column. Returns
// the number of columns inserted. `table` must have a heading and then a line for each of `rows`.
size_t add_shares(const std::vector<StatsRow>& rows, std::vector<cli::Cells>& table) {
  if (column_sum(rows, "reserve") + column_sum(rows, "limit") == 0) return 0;
  const auto size = [](double bytes) { return bytes > 0 ? short_size(bytes) : "-"; };
  table[0].insert(table[0].begin() + 1, {std::string("reserve"), std::string("limit")});
  for (size_t index = 0; index < rows.size(); ++index) {
    cli::Cells& cells = table[index + 1];
    cells.insert(cells.begin() + 1, {size(rows[index]["reserve"]), size(rows[index]["limit"])});
  }
  return 2;
}

Lines families_view(const Servers& servers) {
  constexpr size_t kWidestName = 64;
  const GroupSum sum(servers, &Reading::families);
  const std::vector<StatsRow> rows = sum.rows(&Interval::families, "bytes");
  // The name is last, since it may be longer than a screen has room for.
  std::vector<cli::Cells> table = {
      {"memory", "share", "items", "gets", "hits", "stores", "evicted", "family"}};
  for (const StatsRow& row : rows) {
    const double gets = row["hits"] + row["misses"];
    table.push_back({short_size(row["bytes"]), percent(row["bytes"], column_sum(rows, "bytes")),
                     short_count(row["items"]), sum.shown(gets), percent(row["hits"], gets),
                     sum.shown(row["stores"]), sum.shown(row["evictions"]),
                     shown_key(row.name.substr(0, kWidestName))});
  }
  const std::string alignment = std::string(add_shares(rows, table), '>') + ">>>>>>><";
  Lines lines = cli::aligned(std::move(table), alignment);
  const size_t table_end = lines.size();
  for (const StatsRow& row : rows) {
    if (row["outgrown"] == 0) continue;
    if (lines.size() == table_end) lines.emplace_back();
    lines.push_back(fmt::format(
        "{} has outgrown its reserve{}", shown_key(row.name.substr(0, kWidestName)),
        servers.size() > 1 ? fmt::format(" on {:.0f} of {} servers", row["outgrown"], servers.size()) : ""));
  }
  return sum.qualify("families", std::move(lines));
}

Lines misses_view(const Servers& servers) {
  constexpr const char* kCauses[] = {"evicted", "expired", "deleted", "flushed", "unknown"};
  const GroupSum sum(servers, &Reading::misses);
  double now = 0;
  double since_start = 0;
  for (const char* cause : kCauses) {
    now += sum.rate(cause);
    since_start += sum.since_start(cause);
  }
  std::vector<cli::Cells> table = {{"misses of keys", "now", "share", "", "since the start"}};
  for (const char* cause : kCauses) {
    table.push_back({cause, sum.shown(sum.rate(cause)), percent(sum.rate(cause), now),
                     bar(ratio(sum.rate(cause), now), 20), percent(sum.since_start(cause), since_start)});
  }
  Lines lines = cli::aligned(std::move(table), "<>");
  lines.insert(lines.end(), {"", "unknown keys were never stored, or went long ago"});
  return sum.qualify("misses", std::move(lines));
}

Lines sizing_view(const Servers& servers) {
  const GroupSum sum(servers, &Reading::sizing);
  const double gets = sum.since_start("gets");
  std::vector<cli::Cells> table = {{"", "memory", "hit ratio since the start", "", "now"}};
  for (const int size : {25, 50, 100, 200, 400}) {
    const std::string name = fmt::format("hits_at_{}", size);
    table.push_back({size == 100 ? "as it is" : fmt::format("{}%", size),
                     short_size(sum.general("limit_maxbytes") * size / 100),
                     bar(ratio(sum.since_start(name), gets), 40), percent(sum.since_start(name), gets),
                     percent(std::min(sum.rate(name), sum.rate("gets")), sum.rate("gets"))});
  }
  Lines lines = cli::aligned(std::move(table), ">><>");
  lines.insert(lines.end(), {"", sum.general("extstore_limit_maxbytes") > 0
                                     ? "other sizes are estimates, with flash scaled like memory"
                                     : "other sizes are estimates"});
  return sum.qualify("sizing", std::move(lines));
}

Lines clients_view(const Servers& servers) {
  const GroupSum sum(servers, &Reading::clients);
  const std::vector<StatsRow> rows = sum.rows(&Interval::clients, "requests");
  std::vector<cli::Cells> table = {{"conns", "requests", "share", "in", "out", "errors", "client"}};
  for (const StatsRow& row : rows) {
    table.push_back({whole_number(row["connections"]), sum.shown(row["requests"]),
                     percent(row["requests"], column_sum(rows, "requests")),
                     sum.shown(row["bytes_read"], short_size), sum.shown(row["bytes_written"], short_size),
                     sum.shown(row["errors"]), row.name});
  }
  return sum.qualify("clients", cli::aligned(std::move(table), ">>>>>><"));
}

constexpr View kViews[] = {
    {"overview", 'o', Reading::kHotKeys | Reading::kItems | Reading::kLatency, nullptr},
    {"families", 'f', Reading::kFamilies, families_view},
    {"misses", 'm', Reading::kMisses, misses_view},
    {"sizing", 's', Reading::kSizing, sizing_view},
    {"keys", 'k', Reading::kHotKeys | Reading::kKeyDetails, keys_view},
    {"clients", 'c', Reading::kClients, clients_view}};

}  // namespace

std::span<const View> views() { return kViews; }

}  // namespace ringcache::ctl
