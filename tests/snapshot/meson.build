test('snapshot', executable('snapshot_test', files('contents_test.cc', 'damage_test.cc', 'file_test.cc', 'quota_test.cc'),
  cpp_args: '-DRINGCACHE_FIXTURE="@0@"'.format(meson.current_source_dir() / 'version1.snapshot'),
  dependencies: [unit_test_dep, snapshot_dep, process_dep]), timeout: 120)
