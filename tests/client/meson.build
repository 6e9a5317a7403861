test('client', executable('client_test', files('client_test.cc'), dependencies: [unit_test_dep, client_dep]))
