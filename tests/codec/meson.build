test('codec', executable('codec_test', files('codec_test.cc'), dependencies: [unit_test_dep, codec_dep]))
