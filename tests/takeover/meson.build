test('takeover', executable('takeover_test', files('../upgrade/donation_test.cc', '../importing/importer_test.cc', 'relay_test.cc',
    '../upgrade/reserves_test.cc'),
  dependencies: [unit_test_dep, takeover_dep]))
