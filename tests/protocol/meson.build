test('protocol', executable('protocol_test',
  files('binary_test.cc', 'exchange.cc', 'framing_test.cc', 'meta_test.cc', 'short_cuts_test.cc',
    'text_test.cc', 'tokens_test.cc'),
  dependencies: [unit_test_dep, protocol_dep]))
