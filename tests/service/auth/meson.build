test('auth', executable('auth_test', files('login_test.cc', 'sasl_test.cc'),
  dependencies: [unit_test_dep, service_dep, process_dep, sasl_dep]))
