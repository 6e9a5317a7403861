#pragma once

#include <algorithm>
#include <cstdint>

namespace ringcache::net {

// Whether some technique pays, from noisy comparisons with doing without. A comparison does work in the worse
// way, so they become rare while they agree, and follow each other at once when one does not.
class Verdict {
 public:
  explicit Verdict(bool pays = true) : score_(pays ? 1 : 0) {}

  bool pays() const { return score_ > 0; }
  // Call it once for each round of work outside a comparison.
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
