#pragma once

#include <algorithm>
#include <cstdint>

namespace ringcache::net {

// Decides whether a technique pays, from noisy comparisons of work done with and without it. Each comparison
// does some work in the worse way. So comparisons become rarer while they confirm the verdict, and one that
// contradicts it is followed by another at once.
class Verdict {
 public:
  explicit Verdict(bool pays = true) : score_(pays ? 1 : 0) {}

  bool pays() const { return score_ > 0; }
  // Counts one round of work outside a comparison, and returns whether the next comparison should begin.
  bool comparison_is_due() { return rounds_left_ == 0 || --rounds_left_ == 0; }
  void note_comparison(bool has_paid) {
    gap_ = has_paid == pays() ? std::min<uint16_t>(2 * gap_, kLongestGap) : 1;
    rounds_left_ = gap_;
    score_ =
        std::clamp<int16_t>(static_cast<int16_t>(score_ + (has_paid ? 1 : -1)), 1 - kMostLead, kMostLead);
  }

 private:
  static constexpr int16_t kMostLead = 4;
  static constexpr uint16_t kLongestGap = 256;

  int16_t score_;
  uint16_t gap_ = 1;
  uint16_t rounds_left_ = 0;
};

}  // namespace ringcache::net
