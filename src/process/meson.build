process_lib = static_library('process',
  files('cgroup.cc', 'command.cc', 'cpus.cc', 'daemon.cc', 'delays.cc', 'log_output.cc', 'memory_file.cc', 'notifier.cc',
    'pid_file.cc', 'port_file.cc', 'resource_limits.cc',
    'signals.cc', 'small_file.cc', 'start_time.cc', 'user.cc'),
  dependencies: base_dep, override_options: for_size)
process_dep = declare_dependency(link_with: process_lib, dependencies: base_dep)
