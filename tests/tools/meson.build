test('tools', executable('tools_test',
  files('cli_test.cc', 'conversation_test.cc', 'ctl_test.cc', 'diagnosis_test.cc', 'pool_test.cc',
    'statistics_test.cc', 'workload_test.cc'),
  link_with: load_flags_lib, dependencies: [unit_test_dep, load_dep, ctl_dep]))
test('trial', executable('trial_test', 'trial_test.cc', dependencies: [unit_test_dep, trial_dep]))
