takeover_deps = [client_dep, importing_dep]
takeover_lib = static_library('takeover',
  files('contact.cc', 'copier.cc', 'direct_traffic.cc', 'gate.cc', 'jobs.cc', 'link.cc',
    'relay.cc', 'remote.cc', 'switch_state.cc', 'switchover.cc', 'takeover.cc'),
  dependencies: takeover_deps)
takeover_dep = declare_dependency(link_with: takeover_lib, dependencies: takeover_deps)
