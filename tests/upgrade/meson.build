test('upgrade', executable('upgrade_test', 
  files('donation_test.cc', 'handover_test.cc', 'shares_test.cc', 'trial_test.cc'),
  cpp_args: '-DRINGCACHE_FIXTURE="@0@"'.format(meson.current_source_dir() / 'version1.handover'),
  dependencies: [unit_test_dep, upgrade_dep]))
