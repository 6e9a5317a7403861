#pragma once

#include <cstdint>

#include "base/clock.h"
#include "base/mapping.h"
#include "store/families/rules.h"

namespace ringcache::store {

struct Item;

enum class PolicyKind { kAdaptive, kLru };

struct Options {
  static constexpr size_t kMemcachedOverhead = 59;  // of each item, with its CAS number

  size_t memory_limit = 64 * kMiB;  // at least 2 MiB, and twice max_item_size
  size_t most_memory = 0;           // how far the limit may be raised later; it costs address space only
  size_t max_item_size = 1 * kMiB;
  unsigned workers = 1;  // decides the number of shards, with the limit
  PolicyKind policy = PolicyKind::kAdaptive;
  bool evictions = true;
  bool cas = true;  // false: every CAS number is 0
  uint64_t hash_seed = 0;
  // The largest value and the smallest item that a flash tier takes. If the first is 0, there is no tier.
  size_t flash_largest_value = 0;
  size_t flash_least_item = 512;
  std::vector<FamilyRule> families;  // at the start: see Store::reconfigure

  // Whether an item is within `max_item_size`. It counts the bytes that memcached counts, so that the same
  // values are too large for both.
  bool fits(size_t key_size, size_t value_size, uint32_t flags) const {
    const size_t memcached_overhead = kMemcachedOverhead - (cas ? 0 : sizeof(uint64_t));
    return memcached_overhead + key_size + value_size + (flags != 0 ? sizeof flags : 0) <= max_item_size;
  }
};

// An item's share of the index, when that is at its emptiest.
inline constexpr size_t kIndexBytesPerItem = 10;
// Values up to this size are copied in and out in one piece. Larger ones go through an Upload or a pin.
inline constexpr size_t kLargestCopiedValue = 16 * kKiB;

enum class Status : uint8_t {
  kOk,
  kNotFound,
  kNotStored,
  kExists,  // The item has another CAS number than the expected one.
  kNotNumeric,
  kTooLarge,
  kNoMemory,
  kTimedOut,  // A wait for something slower than memory has run out.
  kBusy,      // the memory is tied up in values in flight. Nothing was changed: try again shortly
};

enum class Removal : uint8_t { kEvicted, kExpired, kDeleted, kFlushed };

class RemovalListener {
 public:
  // Reports an item that is about to leave the cache. It is called on any thread, with the item's shard
  // locked.
  virtual void on_removal(const Item& item, uint64_t hash, Removal why, Seconds now) noexcept = 0;

 protected:
  ~RemovalListener() = default;
};

}  // namespace ringcache::store
