importing_deps = [service_dep, snapshot_dep]
importing_lib = static_library('importing',
  files('import.cc', 'importer.cc', 'key_gate.cc', 'packing_wait.cc', 'settled_keys.cc'),
  dependencies: importing_deps)
importing_dep = declare_dependency(link_with: importing_lib, dependencies: importing_deps)
