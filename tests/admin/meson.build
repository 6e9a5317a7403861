test('admin', executable('admin_test',
  files('audit_log_test.cc', 'commands_test.cc', 'http_test.cc', 'metrics_test.cc',
    'observers_test.cc', 'stats_test.cc'),
  dependencies: [unit_test_dep, admin_dep]))
