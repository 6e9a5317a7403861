executable('microbench',
  files('micro/main.cc', 'micro/parser.cc', 'micro/parts.cc', 'micro/pauses.cc', 'micro/scaling.cc',
    'micro/store.cc', 'micro/store_load.cc'),
  # The scripts here have the names of standard headers.
  implicit_include_directories: false,
  include_directories: include_directories('../tests'),
  dependencies: [benchmark_dep, server_dep])
