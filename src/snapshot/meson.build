snapshot_deps = [config_dep, flash_dep, protocol_dep, store_dep]
snapshot_lib = static_library('snapshot',
  files('dictionaries.cc', 'files.cc', 'format.cc', 'heat.cc', 'parallel.cc', 'reader.cc', 'records.cc', 'restore.cc',
    'snapshot.cc', 'writer.cc'),
  dependencies: snapshot_deps)
snapshot_dep = declare_dependency(link_with: snapshot_lib, dependencies: snapshot_deps)
