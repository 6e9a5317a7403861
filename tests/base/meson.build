test('base', executable('base_test', files('concurrency_test.cc', 'text_test.cc'),
  dependencies: [unit_test_dep, base_dep]))
