test('session', executable('session_test', files('model.cc', 'simulation_test.cc', 'turn_test.cc'),
  dependencies: [unit_test_dep, simulation_dep, service_dep]))
