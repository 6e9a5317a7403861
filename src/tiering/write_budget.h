#pragma once

#include <algorithm>
#include <array>
#include <numeric>

#include "base/clock.h"
#include "base/relaxed.h"

namespace ringcache::tiering {

// Counts the bytes written in the last day, and rations them. The allowance grows evenly, and up to an
// eighth of a day's can be saved for a burst. For one thread, but any may ask for `last_day`.
class WriteBudget {
 public:
  // `per_day` is 0 for no limit.
  WriteBudget(uint64_t per_day, Seconds now)
      : per_day_(per_day), allowance_(most_saved()), updated_at_(now) {}

  // Brings the allowance up to date. `total` is the number of bytes written since the server started.
  void update(uint64_t total, Seconds now) {
    for (Seconds hour = updated_at_ / kHour; hour != now / kHour;) by_hour_[++hour % by_hour_.size()] = 0;
    const uint64_t written = total - std::exchange(total_, total);
    by_hour_[now / kHour % by_hour_.size()] += written;
    const double earned =
        static_cast<double>(per_day_) * (now - std::exchange(updated_at_, now)) / (24 * kHour);
    allowance_ = std::min(allowance_ + earned, most_saved()) - static_cast<double>(written);
  }

  bool is_spent() const { return per_day_ != 0 && allowance_ <= 0; }
  // The bytes written in this hour and the 23 before it.
  uint64_t last_day() const { return std::accumulate(by_hour_.begin(), by_hour_.end(), uint64_t{0}); }

 private:
  static constexpr Seconds kHour = 3600;

  double most_saved() const { return static_cast<double>(per_day_) / 8; }

  uint64_t per_day_;
  double allowance_;
  Seconds updated_at_;
  uint64_t total_ = 0;
  std::array<Counter, 24> by_hour_;
};

}  // namespace ringcache::tiering
