test('config', executable('config_test',
  files('command_line_test.cc', 'config_file_test.cc', 'documents_test.cc', 'families_test.cc', 'flash_test.cc',
    'shares_test.cc', 'sources_test.cc', 'text_test.cc'),
  cpp_args: '-DRINGCACHE_SOURCE_ROOT="@0@"'.format(meson.project_source_root()),
  dependencies: [unit_test_dep, config_dep]))
