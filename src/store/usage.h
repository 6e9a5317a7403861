#pragma once

#include <array>
#include <cstdint>

#include "store/bands.h"

namespace ringcache::store {

// What the store holds and has done, for one band of item sizes.
struct BandUsage {
  uint64_t items = 0;
  uint64_t payload_bytes = 0;  // keys and values
  uint64_t used_bytes = 0;     // with their headers
  uint64_t chunk_bytes = 0;    // rounded up to chunks

  uint64_t evicted = 0;
  uint64_t evicted_unfetched = 0;
  uint64_t evicted_with_expiry = 0;
  uint64_t evicted_idle_seconds = 0;  // of the last item evicted

  uint64_t reclaimed = 0;  // expired or flushed
  uint64_t expired_unfetched = 0;
  uint64_t out_of_memory = 0;

  void add(const BandUsage& other);
};

// The chunks of one band's size classes. They also hold the heads of chained items.
struct BandPages {
  uint64_t pages = 0;
  uint64_t chunks = 0;
  uint64_t used_chunks = 0;
};

// Where the memory is. The parts add up to the limit, or to more while a lower limit is being reached.
struct MemoryUsage {
  uint64_t payload = 0;
  uint64_t headers = 0;
  uint64_t rounding = 0;     // the unused ends of chunks and pages
  uint64_t detached = 0;     // values that are still arriving, or deleted but still being sent
  uint64_t free_chunks = 0;  // on pages that are in use
  uint64_t index = 0;
  uint64_t ghosts = 0;
  uint64_t page_tables = 0;
  uint64_t free_pages = 0;
};

// The items whose values are on flash.
struct FlashUsage {
  uint64_t items = 0;
  uint64_t bytes = 0;  // keys and values
  // Evicted with their regions, to make room on flash. The bands count these too.
  uint64_t items_evicted = 0;
  uint64_t bytes_evicted = 0;
  uint64_t items_evicted_for_memory = 0;
  uint64_t items_evicted_for_limits = 0;  // those of them whose family was at its limit
};

// No figure shows what packing saves more exactly than this, or it would give a single value's packed size
// away.
constexpr uint64_t shown_saving(uint64_t bytes) { return bytes / 4096 * 4096; }

// A family's saving is also hidden while it has few packed items, since with large values the rounding alone
// would hide too little.
constexpr uint64_t shown_saving(uint64_t bytes, uint64_t packed_items) {
  constexpr uint64_t kFewestItems = 16;
  return packed_items < kFewestItems ? 0 : shown_saving(bytes);
}

// The items whose values are packed.
struct PackedUsage {
  uint64_t items = 0;
  uint64_t plain_bytes = 0;  // of their values
  uint64_t bytes_saved = 0;  // rounded down by `shown_saving`
};

struct Usage {
  std::array<BandUsage, kBandCount> bands{};       // These count a packed item as if it were plain.
  std::array<BandPages, kBandCount> band_pages{};  // bands from kFirstChainedBand on have none of their own
  BandUsage total;                                 // This counts what the items really take.
  PackedUsage packed;
  MemoryUsage memory;
  FlashUsage flash;
  uint64_t oldest_idle_seconds = 0;  // in a sample of the items
  uint64_t items_stored = 0;
  uint64_t pages_compacted = 0;
};

}  // namespace ringcache::store
