server_deps = [admin_dep, process_dep, snapshot_dep, takeover_dep, upgrade_dep]
server_lib = static_library('server',
  files('checks.cc', 'endpoints.cc', 'flash_paths.cc', 'flash_tier.cc', 'housekeeper.cc', 'launch.cc',
    'live_settings.cc', 'plan.cc', 'serve.cc', 'server.cc', 'server_handover.cc', 'snapshot_path.cc',
    'stall_watch.cc', 'thread_group.cc', 'workers.cc'),
  dependencies: server_deps, override_options: for_size)
server_dep = declare_dependency(link_with: server_lib, dependencies: server_deps)
