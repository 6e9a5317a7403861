upgrade_deps = [config_dep, importing_dep, net_dep, process_dep]
upgrade_lib = static_library('upgrade',
  files('channel.cc', 'donor.cc', 'downsizing.cc', 'fields.cc', 'handover.cc', 'inheritance.cc', 'kept_files.cc',
    'listeners.cc', 'program.cc', 'receiver.cc', 'sender.cc', 'settings.cc', 'shares.cc', 'trial.cc', 'upgrader.cc'),
  dependencies: upgrade_deps)
upgrade_dep = declare_dependency(link_with: upgrade_lib, dependencies: upgrade_deps)
