#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "snapshot/format.h"
#include "store/options.h"

// Which items stay when a snapshot does not fit.
namespace ringcache::snapshot {

// An item's claim to stay; higher is hotter.
using Heat = uint8_t;
using BytesByHeat = std::array<uint64_t, 256>;

Heat heat_of(const RecordHeader& record, uint32_t saved_at, store::PolicyKind policy);
// What the item takes of the store's memory.
uint64_t footprint_of(const RecordHeader& record);

// What items may take of so much free memory. The rest is for part-filled pages: an overflow would evict
// items without regard to those still to come.
constexpr uint64_t usable_part_of(uint64_t bytes) { return bytes / 100 * 93; }

// Admits the hottest items that fill a budget, in whatever order they come. Thread-safe.
class Quota {
 public:
  Quota(const BytesByHeat& demand, uint64_t budget);

  bool admits(Heat heat, uint64_t bytes);

 private:
  int marginal_heat_ = -1;  // hotter items all fit, and these as long as `left_` lasts
  std::atomic<int64_t> left_ = 0;
};

}  // namespace ringcache::snapshot
