# One test program a layer, linked to that layer alone. Each folder lists its own files.
doctest_main = static_library('doctest_main', 'doctest_main.cc', dependencies: doctest_dep)
unit_test_dep = declare_dependency(link_with: doctest_main, dependencies: doctest_dep,
  include_directories: include_directories('.'), compile_args: '-DDOCTEST_CONFIG_SUPER_FAST_ASSERTS')

subdir('base')
subdir('codec')
subdir('store')
subdir('flash')
subdir('net')
subdir('observe')
subdir('service')
subdir('snapshot')
subdir('faults')

# The remaining tests run for moments, so optimising their own code would only lengthen the build. They still link to
# the optimised libraries.
if get_option('optimization') in ['2', '3']
  unit_test_dep = declare_dependency(dependencies: unit_test_dep, compile_args: '-O0')
endif
subdir('compression')
subdir('protocol')
subdir('client')
subdir('config')
subdir('process')
subdir('tools')
subdir('admin')
subdir('importing')
subdir('takeover')
subdir('upgrade')
if get_option('fuzzers').enabled()
  subdir('fuzz')
endif
