client_deps = [protocol_dep, tls_dep]
client_lib = static_library('client',
  files('address.cc', 'client.cc', 'connection.cc', 'dialer.cc', 'key_list.cc', 'replies.cc', 'requests.cc',
    'stats.cc', 'tls.cc'),
  dependencies: client_deps)
client_dep = declare_dependency(link_with: client_lib, dependencies: client_deps)
