# One test program a layer, linked to that layer alone. Each folder lists its own files.
doctest_main = static_library('doctest_main', 'doctest_main.cc', dependencies: doctest_dep)
unit_test_dep = declare_dependency(link_with: doctest_main, dependencies: doctest_dep,
  include_directories: include_directories('.'), compile_args: '-DDOCTEST_CONFIG_SUPER_FAST_ASSERTS')

subdir('base')
subdir('store')
subdir('flash')
subdir('protocol')
subdir('net')
subdir('client')
subdir('config')
subdir('process')
subdir('tools')
subdir('observe')
subdir('service')
subdir('admin')
subdir('snapshot')
subdir('importing')
subdir('takeover')
subdir('upgrade')
if get_option('fuzzers').enabled()
  subdir('fuzz')
endif
