base_deps = [fmt_dep, threads_dep]
base_lib = static_library('base',
  files('clock.cc', 'escape.cc', 'fd.cc', 'heap.cc', 'log.cc', 'log_limiter.cc', 'mapping.cc', 'parking_lock.cc',
    'quantity.cc', 'readable.cc', 'text.cc', 'thread.cc', 'utf8.cc'),
  include_directories: src_include, dependencies: base_deps)
base_dep = declare_dependency(link_with: base_lib, include_directories: src_include, dependencies: base_deps)
