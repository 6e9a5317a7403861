test('flash', executable('flash_test', files('region_log_test.cc'), dependencies: [unit_test_dep, flash_dep]))
