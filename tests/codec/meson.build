test('codec', executable('codec_test', files('codec_test.cc', 'no_memory_test.cc'),
  dependencies: [unit_test_dep, codec_dep], link_args: '-Wl,--wrap=ZSTD_createDDict'))
