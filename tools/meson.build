# The programs beside the server. They share the client library, and use nothing of the server but its base.
tools_include = include_directories('.')
cli11_dep = dependency('CLI11')

client_deps = [protocol_dep, tls_dep]
client_lib = static_library('client',
  files('client/address.cc', 'client/binary_call.cc', 'client/connection.cc', 'client/dialer.cc',
    'client/connect_flags.cc', 'client/files.cc', 'client/json.cc', 'client/terminal.cc', 'client/tls.cc', 'client/units.cc'),
  dependencies: client_deps)
client_dep = declare_dependency(link_with: client_lib, include_directories: tools_include,
  dependencies: client_deps)

load_deps = [client_dep, toml_dep, uring_dep]
load_lib = static_library('load',
  files('load/chart.cc', 'load/conversation.cc', 'load/thread_group.cc', 'load/dataset.cc', 'load/distribution.cc',
    'load/driver.cc', 'load/epoll_loop.cc', 'load/histogram.cc', 'load/links.cc', 'load/payload.cc',
    'load/plan.cc', 'load/reply.cc', 'load/request_writer.cc', 'load/run.cc', 'load/summary.cc',
    'load/summary_html.cc', 'load/summary_json.cc', 'load/trace.cc', 'load/traffic.cc', 'load/uring_loop.cc',
    'load/workload.cc', 'load/workload_file.cc'),
  dependencies: load_deps)
load_dep = declare_dependency(link_with: load_lib, dependencies: load_deps)

ctl_lib = static_library('ctl',
  files('ctl/binary_server.cc', 'ctl/commands.cc', 'ctl/copy.cc', 'ctl/dashboard.cc', 'ctl/key_list.cc',
    'ctl/key_text.cc', 'ctl/server.cc', 'ctl/text_replies.cc', 'ctl/text_server.cc', 'ctl/top.cc'),
  dependencies: client_dep)
ctl_dep = declare_dependency(link_with: ctl_lib, dependencies: client_dep)

# Flags are parsed once, and optimising CLI11 would take longer than building the rest of a tool.
unoptimised = ['optimization=0']
load_flags_lib = static_library('load_flags', 'load/command_line.cc', dependencies: [load_dep, cli11_dep],
  override_options: unoptimised)
ctl_flags_lib = static_library('ctl_flags', 'ctl/command_line.cc', dependencies: [ctl_dep, cli11_dep],
  override_options: unoptimised)

ringcache_load = executable('ringcache-load', 'load/main.cc', link_with: load_flags_lib, dependencies: load_dep,
  install: true)
ringcache_ctl = executable('ringcache-ctl', 'ctl/main.cc', link_with: ctl_flags_lib, dependencies: ctl_dep,
  install: true)
