#include "ctl/server/interval.h"

#include <algorithm>
#include <cassert>

#include "base/escape.h"

namespace ringcache::ctl {
namespace {

bool counters_restarted(const Stats& earlier, const Stats& latest) {
  const auto fell = [&](const char* name) { return latest.number(name) < earlier.number(name); };
  const auto changed = [&](const char* name) { return latest.text(name) != earlier.text(name); };
  return std::ranges::any_of(std::array{"pid", "upgrades"}, changed) ||
         std::ranges::any_of(std::array{"uptime", "get_hits", "get_misses", "cmd_set", "bytes_read"}, fell);
}

bool has_row(const std::vector<StatsRow>& rows, const std::string& name) {
  return std::ranges::find(rows, name, &StatsRow::name) != rows.end();
}

// Returns the rows of `latest`, with `counters` reduced to what was counted since `earlier`. Rows may appear,
// vanish or merge into "other" between two readings, so each row loses the counts of every earlier row that
// it may have taken over. `nests` says that the names are prefixes, so that a row can also split into rows
// with longer names.
std::vector<StatsRow> rows_since(const Stats& earlier, const Stats& latest, bool nests,
                                 std::initializer_list<const char*> counters) {
  const std::vector<StatsRow> before = stats_rows(earlier);
  std::vector<StatsRow> rows = stats_rows(latest);
  for (StatsRow& row : rows) {
    const bool is_new = !has_row(before, row.name);
    for (const StatsRow& old : before) {
      const bool came_out_of = old.name == StatsRow::kOther || (nests && row.name.starts_with(old.name));
      const bool may_absorb = row.name == StatsRow::kOther || (nests && old.name.starts_with(row.name));
      if (old.name != row.name && !(is_new && came_out_of) && !(may_absorb && !has_row(rows, old.name)))
        continue;
      for (const char* counter : counters) row.fields[counter] = std::max(row[counter] - old[counter], 0.0);
    }
  }
  return rows;
}

}  // namespace

double StatsRow::operator[](std::string_view field) const {
  const auto found = fields.find(field);
  return found != fields.end() ? found->second : 0;
}

std::vector<StatsRow> stats_rows(const Stats& group) {
  constexpr size_t kMostRows = 2000;
  std::vector<StatsRow> rows;
  for (const auto& [line, value] : group.rows) {
    const size_t colon = line.rfind(':');
    if (colon == std::string::npos) continue;
    const std::string encoded = line.substr(0, colon);
    const std::string name = percent_decoded(encoded).value_or(encoded);
    if (rows.empty() || rows.back().name != name) {
      if (rows.size() == kMostRows) break;
      rows.push_back({name});
    }
    rows.back().fields[line.substr(colon + 1)] = stat_number(value);
  }
  return rows;
}

double column_sum(const std::vector<StatsRow>& rows, std::string_view field) {
  double sum = 0;
  for (const StatsRow& row : rows) sum += row[field];
  return sum;
}

Interval::Interval(const Reading& earlier, const Reading& latest)
    : earlier_(counters_restarted(earlier.stats, latest.stats) ? nullptr : &earlier), latest_(&latest) {}

Interval Interval::of(const Observation& observation) {
  assert(observation.latest);
  return observation.earlier ? Interval(*observation.earlier, *observation.latest)
                             : Interval(*observation.latest);
}

double Interval::seconds() const {
  return earlier_ != nullptr ? in_seconds(latest_->time - earlier_->time) : latest_->stats.number("uptime");
}

double Interval::count(Stats Reading::* group, std::string_view name) const {
  return std::max(
      (latest_->*group).number(name) - (earlier_ != nullptr ? (earlier_->*group).number(name) : 0), 0.0);
}

double Interval::sum(std::initializer_list<std::string_view> names) const {
  double total = 0;
  for (const std::string_view name : names) total += count(name);
  return total;
}

double Interval::requests() const {
  return sum({"cmd_get", "cmd_set", "cmd_touch", "delete_hits", "delete_misses", "incr_hits", "incr_misses",
              "decr_hits", "decr_misses"});
}

std::vector<StatsRow> Interval::families() const {
  if (earlier_ == nullptr) return stats_rows(latest_->families);
  return rows_since(earlier_->families, latest_->families, true, {"hits", "misses", "stores", "evictions"});
}

std::vector<StatsRow> Interval::clients() const {
  if (earlier_ == nullptr) return stats_rows(latest_->clients);
  return rows_since(earlier_->clients, latest_->clients, false,
                    {"requests", "bytes_read", "bytes_written", "errors"});
}

}  // namespace ringcache::ctl
