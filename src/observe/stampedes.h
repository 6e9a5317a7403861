#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "base/parking_lock.h"

namespace ringcache::observe {

// Remembers the keys that several clients have missed at once, and then each stored. It joins what the
// workers' RecentMisses have found. Any thread may call it.
class Stampedes {
 public:
  static constexpr Millis kRemembered = 300'000;
  static constexpr size_t kMostListed = 20;

  // One key's stampedes. `times` and `last` count only those that are at least half as large as the key's
  // largest.
  struct Row {
    std::string key;
    uint32_t clients = 0;  // in the largest
    uint32_t times = 0;
    Millis last = 0;
  };

  // Counts a store of a key that several requests have missed. The first of those misses was at `missed_at`.
  void count(std::string_view key, Millis missed_at, Millis now);
  // Returns up to kMostListed keys that have had a stampede within kRemembered, with the largest first.
  std::vector<Row> largest(Millis now);

 private:
  static constexpr size_t kGroups = 32;
  static constexpr size_t kPlacesPerKey = 4;

  struct Place {
    uint32_t size(Millis now) const { return now - row.last < kRemembered ? row.clients : 0; }

    Row row;
    // The next three members describe the latest stampede.
    Millis first_store = 0;
    uint32_t stores = 0;
    bool is_counted = false;
    uint32_t earlier_clients = 0;  // the clients in the largest stampede before the latest
  };

  Place& place_of(std::string_view key, Millis now) REQUIRES(lock_);

  ParkingLock lock_;
  std::array<Place, kGroups * kPlacesPerKey> places_ GUARDED_BY(lock_);
};

}  // namespace ringcache::observe
