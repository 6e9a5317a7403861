#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <vector>

#include "store/key.h"
#include "store/memory/page_pool.h"
#include "store/options.h"

namespace ringcache::store {

class Shard;

// What the shards of one store share.
struct SharedState {
  SharedState(const Options& store_options, size_t pages, size_t most_pages)
      : options(store_options), hasher(options.hash_seed), pool(pages, most_pages) {}

  // Values that are arriving may take this much, and so may those being sent, which leaves a quarter of the
  // memory evictable. One of each is let in whatever its size.
  bool within_allowance(size_t held, size_t more) const {
    return held == 0 || held + more <= pool.limit() * kPageSize / 8 * 3;
  }
  bool may_send(size_t bytes) const {
    const size_t all = bytes_in_flight;
    return within_allowance(all - std::min<size_t>(all, bytes_arriving), bytes);
  }
  // The limit counts what memcached's does, so that the same values are too large for both.
  bool fits(size_t key_size, size_t value_size, uint32_t flags) const {
    constexpr size_t kMemcachedOverhead = 59;
    return kMemcachedOverhead + key_size + value_size + (flags != 0 ? sizeof flags : 0) <=
           options.max_item_size;
  }

  const Options options;
  const Hasher hasher;
  std::vector<std::unique_ptr<Shard>> shards;
  std::atomic<EvictionListener*> eviction_listener = nullptr;
  PagePool pool;
  alignas(kCacheLine) std::atomic<uint64_t> next_cas = 1;  // shards lease runs of numbers
  std::atomic<size_t> bytes_in_flight = 0;                 // of pinned values over kLargestCopiedValue
  std::atomic<size_t> bytes_arriving = 0;                  // the part of those that Uploads have claimed
};

}  // namespace ringcache::store
