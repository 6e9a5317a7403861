observe_deps = [config_dep, protocol_dep, store_dep]
observe_lib = static_library('observe',
  files('families.cc', 'hot_keys.cc', 'insight.cc', 'log_lines.cc', 'observers.cc', 'prefix_counts.cc',
    'prefix_tree.cc', 'recorder.cc', 'removals.cc', 'sizing.cc', 'slow_log.cc', 'stalls.cc', 'stampedes.cc', 'watchers.cc'),
  dependencies: observe_deps)
observe_dep = declare_dependency(link_with: observe_lib, dependencies: observe_deps)
