#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "store/in_flight.h"
#include "store/key.h"
#include "store/memory/page_pool.h"
#include "store/options.h"

namespace ringcache::store {

class Shard;

// What the shards of one store share. Each member is constant once the store is built, or thread-safe.
struct SharedState {
  SharedState(const Options& store_options, size_t pages, size_t most_pages)
      : options(store_options), hasher(options.hash_seed), pool(pages, most_pages), in_flight(pool) {}

  const Options options;
  const Hasher hasher;
  std::vector<std::unique_ptr<Shard>> shards;
  std::atomic<EvictionListener*> eviction_listener = nullptr;
  PagePool pool;
  alignas(kCacheLine) std::atomic<uint64_t> next_cas = 1;  // shards lease runs of numbers
  InFlightBudget in_flight;
};

}  // namespace ringcache::store
