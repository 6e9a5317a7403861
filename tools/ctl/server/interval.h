#pragma once

#include <initializer_list>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "ctl/server/reading.h"

namespace ringcache::ctl {

// The figures of one family, client or key, which a group of stats gives as lines of the form NAME:FIELD.
struct StatsRow {
  static constexpr std::string_view kOther = "other";

  // Returns a field's value, or 0 if the row has no such field.
  double operator[](std::string_view field) const;

  std::string name;
  std::map<std::string, double, std::less<>> fields;
};
// Gathers a group's lines into rows, in their order and with their names percent-decoded. Rows beyond the
// first 2,000 are ignored.
std::vector<StatsRow> stats_rows(const Stats& group);
double column_sum(const std::vector<StatsRow>& rows, std::string_view field);

// What a server has counted between two readings, or since its start. The readings must outlive the interval.
class Interval {
 public:
  explicit Interval(const Reading& latest) : latest_(&latest) {}
  // Spans the two readings. If the counters have started again between them, the interval is the time since
  // that start.
  Interval(const Reading& earlier, const Reading& latest);
  // Spans an observation's readings, or the time since the start if it has no earlier one. It must have a
  // latest reading.
  static Interval of(const Observation& observation);

  bool is_since_start() const { return earlier_ == nullptr; }
  // Returns whether the interval lies between two readings that both have this group, so that the group has
  // rates.
  bool spans(Stats Reading::* group) const { return earlier_ != nullptr && !(earlier_->*group).rows.empty(); }
  const Reading& latest() const { return *latest_; }
  double seconds() const;

  // Returns how much a counter has risen in the interval. The result is never negative.
  double count(Stats Reading::* group, std::string_view name) const;
  double count(std::string_view name) const { return count(&Reading::stats, name); }
  double sum(std::initializer_list<std::string_view> names) const;
  double gets() const { return sum({"get_hits", "get_misses"}); }
  double requests() const;
  double cpu_seconds() const { return sum({"rusage_user", "rusage_system"}); }

  // These return the rows with their counters for the interval, and with the latest values of gauges such as
  // items, bytes and connections. If the server has regrouped its rows meanwhile, a row gets only the counts
  // that are sure to be its own.
  std::vector<StatsRow> families() const;
  std::vector<StatsRow> clients() const;

 private:
  const Reading* earlier_ = nullptr;
  const Reading* latest_;
};

}  // namespace ringcache::ctl
