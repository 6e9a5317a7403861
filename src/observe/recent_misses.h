#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>

#include "base/clock.h"

namespace ringcache::observe {

// Counts one worker's misses by their keys' hashes, to find the stores that fill a key which several requests
// have missed. It sees every miss, because a sample would pass over a burst of a few dozen. Each key can be
// in one of two places, and a new key takes the place that has fewer misses waiting for a store.
class RecentMisses {
 public:
  // A miss is forgotten if its key is not stored within this many milliseconds.
  static constexpr uint32_t kLongestWait = 30'000;

  // Each worker places keys differently, so that a key which is crowded out of one table shows in the others.
  explicit RecentMisses(size_t worker) : multiplier_(0x9E3779B97F4A7C15 * (2 * worker + 1)) {}

  // Counts a miss. Successive misses of a key by the same connection count once.
  void on_miss(uint64_t hash, int fd, Millis now) {
    quiet_from_ = now + kLongestWait;
    auto& [first, second] = places_of(hash);
    const auto tag = static_cast<uint32_t>(hash);
    Place& place = first.tag == tag                           ? first
                   : second.tag == tag                        ? second
                   : first.waiting(now) < second.waiting(now) ? first
                                                              : second;
    if (place.tag != tag || place.stores != 0 || place.waiting(now) == 0) {
      place = {.tag = tag, .since = static_cast<uint32_t>(now), .lifetime = kLongestWait, .misses = 1};
    } else if (place.misses != UINT16_MAX && place.last_fd != static_cast<uint16_t>(fd)) {
      ++place.misses;
    }
    place.last_fd = static_cast<uint16_t>(fd);
  }

  // Whether any miss is recent enough to matter. If not, there is no need to call `on_store`.
  bool has_any(Millis now) const { return now < quiet_from_; }

  // Counts a store. If several requests have missed its key and not all have stored it yet, this returns the
  // time of the first miss.
  std::optional<Millis> on_store(uint64_t hash, Millis now) {
    for (Place& place : places_of(hash)) {
      if (place.tag != static_cast<uint32_t>(hash) || place.waiting(now) == 0) continue;
      const uint32_t age = place.age(now);
      // The other clients that have missed need about as long to compute the value as the first did. Much
      // later stores are ordinary writes.
      if (place.stores++ == 0)
        place.lifetime = static_cast<uint16_t>(std::min(3 * age + kSlack, 2 * kLongestWait));
      if (place.misses > 1) return now - age;
    }
    return std::nullopt;
  }

 private:
  static constexpr uint32_t kSlack = 250;
  static constexpr unsigned kIndexBits = 9;

  // Times are milliseconds, and wrap around.
  struct Place {
    uint32_t age(Millis now) const { return static_cast<uint32_t>(now) - since; }
    int waiting(Millis now) const { return age(now) < lifetime ? misses - stores : 0; }

    uint32_t tag = 0;
    uint32_t since = 0;
    uint16_t lifetime = 0;
    uint16_t last_fd = 0;
    uint16_t misses = 0;
    uint16_t stores = 0;
  };
  using Places = std::array<Place, 2>;

  Places& places_of(uint64_t hash) { return places_[hash * multiplier_ >> (64 - kIndexBits)]; }

  const uint64_t multiplier_;
  Millis quiet_from_ = 0;
  std::array<Places, size_t{1} << kIndexBits> places_{};
};

}  // namespace ringcache::observe
