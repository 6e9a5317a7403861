#pragma once

#include <array>

#include "base/mapping.h"
#include "base/relaxed.h"
#include "store/bands.h"

namespace ringcache::observe {

// Commands that found or stored an item, by the item's band of sizes. The names are memcached's.
struct alignas(kCacheLine) BandCounters {
  Counter get_hits;
  Counter cmd_set;  // every attempt that was not refused for its size or for memory
  Counter delete_hits;
  Counter incr_hits;
  Counter decr_hits;
  Counter cas_hits;
  Counter cas_badval;
  Counter touch_hits;
};

// One worker's counts since start. Only that worker writes them; readers sum all workers'. What is a sum of
// others (cmd_get, cmd_touch, and the totals of the bands) is not kept.
struct Counters {
  std::array<BandCounters, store::kBandCount> bands;
  Counter get_misses;
  Counter get_expired;
  Counter get_flushed;
  Counter touch_misses;
  Counter delete_misses;
  Counter incr_misses;
  Counter decr_misses;
  Counter cas_misses;
  Counter cmd_flush;
  Counter cmd_meta;
  Counter store_too_large;
  Counter store_no_memory;
  Counter auth_cmds;
  Counter auth_errors;
  Counter memory_waits;  // times that a request had to wait for values in flight
};

}  // namespace ringcache::observe
