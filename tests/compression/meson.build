test('compression', executable('compression_test', files('pacing_test.cc', 'packing_test.cc'),
  dependencies: [unit_test_dep, compression_dep]))
