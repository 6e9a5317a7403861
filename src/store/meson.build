store_lib = static_library('store',
  files('entry.cc', 'eviction_order.cc', 'index.cc', 'key.cc', 'prefetcher.cc', 'memory/page_pool.cc',
    'memory/slabs.cc', 'operations.cc', 'shard.cc', 'shard_space.cc', 'store.cc', 'usage.cc', 'walks.cc'),
  dependencies: [base_dep, xxhash_dep])
store_dep = declare_dependency(link_with: store_lib, dependencies: base_dep)
