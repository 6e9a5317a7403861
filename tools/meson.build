# The programs beside the server. They share the client library, and use nothing of the server but its base.
tools_include = include_directories('.')
cli11_dep = dependency('CLI11')

client_deps = [base_dep, openssl_dep]
client_lib = static_library('client',
  files('client/address.cc', 'client/binary_call.cc', 'client/connection.cc', 'client/dialer.cc',
    'client/files.cc', 'client/json.cc', 'client/terminal.cc', 'client/tls.cc', 'client/units.cc'),
  dependencies: client_deps)
client_dep = declare_dependency(link_with: client_lib, include_directories: tools_include,
  dependencies: client_deps)

load_deps = [client_dep, toml_dep, uring_dep]
load_lib = static_library('load',
  files('load/chart.cc', 'load/conversation.cc', 'load/crew.cc', 'load/dataset.cc', 'load/distribution.cc',
    'load/driver.cc', 'load/epoll_loop.cc', 'load/histogram.cc', 'load/links.cc', 'load/payload.cc',
    'load/reply.cc', 'load/request_writer.cc', 'load/run.cc', 'load/summary.cc', 'load/summary_html.cc',
    'load/summary_json.cc', 'load/trace.cc', 'load/traffic.cc', 'load/uring_loop.cc', 'load/workload.cc',
    'load/workload_file.cc'),
  dependencies: load_deps)
load_dep = declare_dependency(link_with: load_lib, dependencies: load_deps)

# Flags are parsed once, and optimising CLI11 would take longer than building the rest of a tool.
load_flags_lib = static_library('load_flags', 'load/command_line.cc', dependencies: [load_dep, cli11_dep],
  override_options: ['optimization=0'])
ringcache_load = executable('ringcache-load', 'load/main.cc', link_with: load_flags_lib, dependencies: load_dep,
  install: true)
