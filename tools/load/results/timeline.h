#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace ringcache::load {

// The work of a run, in intervals that follow one another from its start.
class Timeline {
 public:
  struct Interval {
    double seconds = 0;
    uint64_t ops = 0;
    uint64_t gets = 0;
    uint64_t hits = 0;

    void add(const Interval& other);
    double hit_ratio() const;
  };
  struct Rise {
    double from;
    double to;
  };

  const std::vector<Interval>& intervals() const { return intervals_; }
  void append(const Interval& interval) { intervals_.push_back(interval); }
  // Joins the intervals in pairs.
  void halve();

  // Returns the hit ratios of the last two quarters of the gets, if the later one is higher by enough to
  // matter and by more than chance explains.
  std::optional<Rise> final_rise() const;

 private:
  std::vector<Interval> intervals_;
};

}  // namespace ringcache::load
