test('store', executable('store_test',
  files('allocation_test.cc', 'audit.cc', 'concurrency_test.cc', 'eviction_rules_test.cc', 'eviction_test.cc',
    'families_test.cc', 'in_flight_test.cc', 'item_test.cc',
    'optimistic_read_test.cc', 'memory_test.cc', 'model_test.cc', 'numa_test.cc',
    'operations_test.cc'),
  dependencies: [unit_test_dep, numa_dep, store_dep]), timeout: 600)
