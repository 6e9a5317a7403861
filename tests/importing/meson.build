test('importing', executable('importing_test', files('importer_test.cc', 'packing_wait_test.cc'),
  dependencies: [unit_test_dep, importing_dep]))
