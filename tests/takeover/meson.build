test('takeover', executable('takeover_test', files('donation_test.cc', 'importer_test.cc', 'relay_test.cc',
    'reserves_test.cc'),
  dependencies: [unit_test_dep, takeover_dep]))
