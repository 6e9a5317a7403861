#pragma once

#include <cstdint>

#include "base/mapping.h"
#include "base/relaxed.h"

namespace ringcache::tiering {

// Remembers most of the keys that were recently evicted from flash, so that the stats can attribute a later
// miss to a full file. Thread-safe. A race between threads only loses a count.
class EvictedKeys {
 public:
  void remember(uint64_t hash) { place_of(hash) = fingerprint_of(hash); }
  // Returns whether the key is remembered, and forgets it.
  bool take(uint64_t hash) {
    if (place_of(hash) != fingerprint_of(hash)) return false;
    place_of(hash) = 0;
    return true;
  }

 private:
  static constexpr size_t kSize = size_t{1} << 18;

  static uint32_t fingerprint_of(uint64_t hash) { return hash >> 32 | 1; }
  Relaxed<uint32_t>& place_of(uint64_t hash) { return places_[hash % kSize]; }

  MappedArray<Relaxed<uint32_t>> places_{kSize};
};

}  // namespace ringcache::tiering
