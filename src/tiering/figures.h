#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "base/mapping.h"
#include "base/relaxed.h"

namespace ringcache::tiering {

// The upper ends of the buckets of read latency. A last bucket has the rest.
inline constexpr std::array<uint32_t, 12> kReadMicroseconds = {
    50, 100, 200, 500, 1'000, 2'000, 5'000, 10'000, 20'000, 100'000, 500'000, 2'000'000};

// One worker's reads since the start. Only that worker writes them.
struct alignas(kCacheLine) ReadCounters {
  Counter gets;          // requests that needed a value from flash
  Counter misses;        // those that did not get it, for any reason
  Counter damaged;       // reads whose checksum was wrong
  Counter errors;        // reads that failed or fell short
  Counter timeouts;      // requests that gave up on a read
  Counter abandoned;     // reads whose connection had gone
  Counter memory_waits;  // requests that had to wait for a buffer
  Counter recached;      // values that came back to memory
  Counter reads;         // reads of a device that have ended
  Counter bytes_read;
  Counter read_nanoseconds;
  std::array<Counter, kReadMicroseconds.size() + 1> reads_by_latency;
  Relaxed<uint64_t> in_flight;
  Relaxed<uint64_t> buffer_bytes;
};

// The reclaimer's work since the start.
struct ReclaimCounters {
  Counter regions_evicted;    // freed with live values, which were lost
  Counter regions_compacted;  // freed after their live values were written again
  Counter regions_emptied;    // freed with no live values
  Counter values_rescued;
  Counter values_lost;  // in a compaction, to damage or for want of room
};

enum class Health : uint8_t {
  kWorking,
  kFailed,      // writes fail, or reads do
  kStalled,     // a write or a read has not come back
  kOverBudget,  // the daily write budget is used up for now
  kFull,        // the files are full, and -M forbids evictions
};

// A copy of a Tier's state and counters, for the stats. The live items are counted in store::FlashUsage.
struct Figures {
  Health health = Health::kWorking;
  uint64_t region_size = 0;
  uint64_t regions = 0;
  uint64_t free_regions = 0;
  uint64_t regions_opened = 0;
  uint64_t bytes_used = 0;  // by records, live or not
  uint64_t records_written = 0;
  uint64_t bytes_written = 0;  // to the devices
  uint64_t bytes_written_last_day = 0;
  uint64_t daily_write_budget = 0;  // 0: none
  uint64_t write_errors = 0;
  ReclaimCounters reclaims;
  std::vector<ReadCounters> reads;  // one a worker
};

}  // namespace ringcache::tiering
