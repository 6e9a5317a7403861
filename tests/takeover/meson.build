test('takeover', executable('takeover_test', files('relay_test.cc'), dependencies: [unit_test_dep, takeover_dep]))
