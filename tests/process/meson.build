test('process', executable('process_test', files('cgroup_test.cc', 'delays_test.cc', 'process_test.cc'),
  dependencies: [unit_test_dep, process_dep]))
