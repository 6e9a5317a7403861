#include "store/shard_context.h"

#include "store/shard.h"

namespace ringcache::store {

ShardContext::ShardContext(const Options& store_options, size_t shard_count, size_t pages, size_t most_pages)
    : options(store_options),
      hasher(options.hash_seed),
      pool(pages, most_pages),
      in_flight(pool, options.max_item_size),
      packing(pool),
      flash(options, pool),
      eviction_model(options, shard_count) {
  eviction_model.set_store_listener([this] {
    if (packing.listener() != nullptr) packing.listener()->on_stores();
  });
  while (shards.size() < shard_count) shards.push_back(std::make_unique<Shard>(*this));
}

ShardContext::~ShardContext() = default;

}  // namespace ringcache::store
