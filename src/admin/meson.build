admin_deps = [metrics_dep, service_dep]
admin_lib = static_library('admin',
  files('admin.cc', 'audit_log.cc', 'call.cc', 'key_commands.cc', 'listings.cc', 'server_commands.cc',
    'stats_command.cc', 'tuning_commands.cc'),
  dependencies: admin_deps, override_options: for_size)
admin_dep = declare_dependency(link_with: admin_lib, dependencies: admin_deps)
