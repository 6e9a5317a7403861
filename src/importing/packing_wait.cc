#include "importing/packing_wait.h"

#include "base/clock.h"

namespace ringcache::importing {
namespace {

// A pause begins when less than a fortieth of the memory is free, and has succeeded if a thirtieth is free at
// its end. Both are less than the packers keep free when they have to pack items that are in use.
constexpr size_t kPartsToPause = 40;
constexpr size_t kPartsToResume = 30;
// A pause may last this long, and a second more for each so many bytes of memory.
constexpr Nanos kLongestPause = 10 * kSecond;
constexpr size_t kBytesPerSecondOfPause = 256 * kMiB;

}  // namespace

bool PackingWait::has_free(size_t parts_per_limit) const {
  const size_t limit = store_.memory_limit();
  return store_.used_bytes() + limit / parts_per_limit <= limit;
}

bool PackingWait::must_pause() {
  if (pause_ends_at_ == 0) {
    if (is_full_ || has_free(kPartsToPause)) return false;
    store_.packing().ask_for_room();
    pause_ends_at_ = steady_now() + kLongestPause +
                     static_cast<Nanos>(store_.memory_limit() / kBytesPerSecondOfPause) * kSecond;
  }
  if (store_.packing().is_making_room() && steady_now() < pause_ends_at_) return true;
  pause_ends_at_ = 0;
  is_full_ = !has_free(kPartsToResume);
  return false;
}

}  // namespace ringcache::importing
