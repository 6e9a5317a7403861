test('observe', executable('observe_test',
  files('delays_test.cc', 'insight_test.cc', 'prefix_tree_test.cc', 'removals_test.cc', 'sizing_test.cc', 'stampedes_test.cc'),
  dependencies: [unit_test_dep, observe_dep]))
