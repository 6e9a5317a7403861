#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "store/eviction/model.h"
#include "store/flash/state.h"
#include "store/in_flight.h"
#include "store/key.h"
#include "store/memory/page_pool.h"
#include "store/options.h"
#include "store/packing/state.h"

namespace ringcache::store {

class Shard;

// What families hold within their reserves.
struct Reserved {
  int64_t memory = 0;
  // These two count only the families that have not outgrown their reserves: their bytes that a flash tier
  // could take, and their bytes in each band of sizes.
  int64_t movable = 0;
  eviction::BytesByBand by_band{};
};

// What the shards of one store share. Each member is constant once the store is built, or thread-safe.
struct ShardContext {
  ShardContext(const Options& store_options, size_t shard_count, size_t pages, size_t most_pages);
  ~ShardContext();

  // Tells the listener, if this is one of the removals that Store::set_removal_listener describes.
  void report_removal(const Item& item, uint64_t hash, Removal why, Seconds now) const {
    const bool is_wanted = why == Removal::kDeleted || is_sampled(hash, removal_threshold) ||
                           (why == Removal::kEvicted && reports_every_eviction);
    if (is_wanted && removal_listener != nullptr) [[unlikely]]
      removal_listener->on_removal(item, hash, why, now);
  }

  // Passes the reserves on to the parts that size themselves by the memory which the reserves leave.
  void set_reserved(const Reserved& reserved) {
    eviction_model.set_reserved(reserved.memory, reserved.by_band);
    flash.set_reserved(reserved.memory, reserved.movable);
    in_flight.set_reserved(reserved.memory);
  }

  const Options options;
  const Hasher hasher;
  std::vector<std::unique_ptr<Shard>> shards;
  RemovalListener* removal_listener = nullptr;
  Relaxed<uint64_t> removal_threshold = kEveryKey;
  std::atomic<bool> reports_every_eviction = false;
  PagePool pool;
  alignas(kCacheLine) std::atomic<uint64_t> next_cas = 1;  // shards lease runs of numbers
  InFlightBudget in_flight;
  alignas(kCacheLine) PackingState packing;
  alignas(kCacheLine) FlashState flash;
  alignas(kCacheLine) eviction::Model eviction_model;
};

}  // namespace ringcache::store
