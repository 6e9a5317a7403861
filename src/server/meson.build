server_lib = static_library('server', files('thread_group.cc', 'plan.cc', 'server.cc'),
  dependencies: [service_dep, process_dep])
server_dep = declare_dependency(link_with: server_lib, dependencies: [service_dep, process_dep])
