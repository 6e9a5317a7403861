#pragma once

#include <algorithm>
#include <climits>
#include <cstdint>
#include <utility>

namespace ringcache::compression {

// When not all values can be packed, those that have been read are worth the most, and then the youngest,
// since these have the longest to stay. Without a limit, the others would be packed just before they leave.
// So the limit is halved for each thirty-second of the memory that is written while packing stays behind, and
// rises by one for each in which it has caught up.
class AgeLimit {
 public:
  // Values that have not been read are packed only below this age, in thirtieths of a cache-full.
  unsigned age() const { return age_ < kNone ? age_ : UINT_MAX; }

  void note_caught_up() { has_caught_up_ = true; }
  void note_stored(uint64_t bytes, size_t memory_limit) {
    stored_ += bytes;
    if (stored_ < memory_limit / 32) return;
    age_ = has_caught_up_ ? std::min(age_ + 1, kNone) : age_ / 2;
    stored_ = 0;
    has_caught_up_ = false;
  }
  // Removes the limit, and returns whether there was one.
  bool lift() { return std::exchange(age_, kNone) != kNone; }

 private:
  static constexpr unsigned kNone = 16;

  unsigned age_ = kNone;
  uint64_t stored_ = 0;
  bool has_caught_up_ = true;
};

}  // namespace ringcache::compression
