#pragma once

#include <initializer_list>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "ctl/server/reading.h"

namespace ringcache::ctl {

// The lines NAME:FIELD of one name, in `stats families` or `stats clients`.
struct StatsRow {
  static constexpr std::string_view kOther = "other";

  double operator[](std::string_view field) const;  // 0 if it has none

  std::string name;
  std::map<std::string, double, std::less<>> fields;
};
std::vector<StatsRow> stats_rows(const Stats& group);
double column_sum(const std::vector<StatsRow>& rows, std::string_view field);

// What a server has counted between two readings, or since its start. It refers to the readings.
class Interval {
 public:
  explicit Interval(const Reading& latest) : latest_(&latest) {}
  // Since the start, if the counters have started again in between.
  Interval(const Reading& earlier, const Reading& latest);
  // Since the start, if there is no earlier reading. There must be a latest.
  static Interval of(const Observation& observation);

  bool is_since_start() const { return earlier_ == nullptr; }
  // Whether it is between two readings that both have this group.
  bool spans(Stats Reading::* group) const { return earlier_ != nullptr && !(earlier_->*group).rows.empty(); }
  const Reading& latest() const { return *latest_; }
  double seconds() const;

  double count(Stats Reading::* group, std::string_view name) const;
  double count(std::string_view name) const { return count(&Reading::stats, name); }
  double sum(std::initializer_list<std::string_view> names) const;
  double gets() const { return sum({"get_hits", "get_misses"}); }
  double requests() const;
  double cpu_seconds() const { return sum({"rusage_user", "rusage_system"}); }

  // Items, bytes and connections are the latest. The server may draw the rows differently each time, and a
  // row then gets only the counts that are sure to be its own.
  std::vector<StatsRow> families() const;
  std::vector<StatsRow> clients() const;

 private:
  const Reading* earlier_ = nullptr;
  const Reading* latest_;
};

}  // namespace ringcache::ctl
