test('auth', executable('auth_test', files('login_test.cc', 'sasl_test.cc'),
  dependencies: [unit_test_dep, service_dep, process_dep, sasl_dep]))
test('session', executable('session_test', files('handover_test.cc', 'model.cc', 'pending_test.cc', 'simulation_test.cc', 'turn_test.cc'),
  dependencies: [unit_test_dep, simulation_dep, admin_dep, process_dep]))
test('tier', executable('tier_test', files('flash_model_test.cc', 'flash_shares_test.cc', 'flash_test.cc', 'model.cc', 'packed_test.cc', '../store/audit.cc'),
  dependencies: [unit_test_dep, simulation_dep, admin_dep]), timeout: 120)
test('allocation', executable('allocation_test', files('allocation_test.cc'),
  dependencies: [unit_test_dep, simulation_dep, admin_dep]))
