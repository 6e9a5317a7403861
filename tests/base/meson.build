test('base', executable('base_test',
  files('concurrency_test.cc', 'log_limiter_test.cc', 'mapping_test.cc', 'text_test.cc', 'thread_test.cc'),
  dependencies: [unit_test_dep, base_dep]))
