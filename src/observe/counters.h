#pragma once

#include <array>

#include "base/mapping.h"
#include "base/relaxed.h"
#include "store/bands.h"

namespace ringcache::observe {

// Commands that found or stored an item, by the item's band of sizes. The names are memcached's.
struct alignas(kCacheLine) BandCounters {
  Counter get_hits;
  Counter plain_sets;  // every store but a cas, unless it was refused for its size or for memory
  Counter delete_hits;
  Counter incr_hits;
  Counter decr_hits;
  Counter cas_hits;
  Counter cas_badval;
  Counter touch_hits;
};

// One worker's counts since the start. Only that worker writes them, and readers add up those of all workers.
// Figures that are sums of others, such as cmd_get and cmd_set, are not stored. A reader sees each count at a
// slightly different moment, so a figure must be a sum of counts and never a difference, which could fall.
struct Counters {
  std::array<BandCounters, store::kBandCount> bands;
  // These are kept out of BandCounters, so that it fits in a cache line.
  std::array<Counter, store::kBandCount> cas_misses;
  Counter get_misses;
  Counter get_expired;
  Counter get_flushed;
  Counter touch_misses;
  // The keys that clients have read from this cache, by whether an item was there. Unlike memcached's counts,
  // these include a `gat`, take an mg that creates its item for a miss, and leave out what was relayed.
  Counter read_hits;
  Counter read_misses;
  Counter packed_hits;  // reads whose value had to be unpacked
  Counter relayed_misses;
  std::array<Counter, 5> sampled_misses;  // by reason, in the order of MissCounts
  Counter delete_misses;
  Counter incr_misses;
  Counter decr_misses;
  Counter cmd_flush;
  Counter cmd_meta;
  Counter malformed_commands;
  Counter store_too_large;
  Counter store_no_memory;
  Counter auth_cmds;
  Counter auth_errors;
  Counter memory_waits;  // times that a request had to wait for values in flight
};

}  // namespace ringcache::observe
