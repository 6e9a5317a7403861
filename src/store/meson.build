store_lib = static_library('store',
  files('accounting.cc', 'allocator.cc', 'drain.cc', 'entry.cc', 'eviction/miniatures.cc', 'eviction/model.cc',
    'eviction/observations.cc', 'eviction/policy.cc', 'eviction/ranking.cc', 'eviction/sampler.cc',
    'eviction/size_shares.cc', 'eviction/victim_search.cc', 'expiry.cc', 'families/accounts.cc', 'families/limiter.cc', 'families/matcher.cc', 'families/shares.cc',
    'families/table.cc', 'families/victims.cc',
    'flash/moves.cc', 'in_flight.cc', 'index.cc', 'item_table.cc',
    'item_writer.cc', 'key.cc', 'memory/numa.cc', 'memory/page_pool.cc', 'memory/slabs.cc', 'operations.cc',
    'packing/moves.cc', 'prefetcher.cc',
    'sample.cc', 'shard.cc', 'shard_context.cc', 'store.cc', 'upload.cc', 'walks.cc'),
  dependencies: [codec_dep, numa_dep, xxhash_dep])
store_dep = declare_dependency(link_with: store_lib, dependencies: codec_dep)
