service_sources = files('datagram_exchange.cc', 'executor.cc', 'executor_reads.cc', 'housekeeper.cc',
  'session.cc', 'worker_service.cc')
service_deps = [config_dep, net_dep, protocol_dep, store_dep]
subdir('admin')
subdir('auth')
subdir('metrics')
subdir('observe')
subdir('snapshot')
subdir('stats')

service_lib = static_library('service', service_sources, dependencies: service_deps)
service_dep = declare_dependency(link_with: service_lib, dependencies: service_deps)
