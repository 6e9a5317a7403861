#pragma once

#include <cstdint>

#include "base/mapping.h"
#include "base/relaxed.h"

namespace ringcache::tiering {

// Remembers most of the latest keys that were evicted with their regions, so that a miss of one can be laid
// to a full file. Thread-safe. It serves the stats alone, and a race only loses a count.
class EvictedKeys {
 public:
  void remember(uint64_t hash) { place_of(hash) = fingerprint_of(hash); }
  // Whether the key was remembered. It then no longer is.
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
