takeover_deps = [client_dep, service_dep, snapshot_dep]
takeover_lib = static_library('takeover',
  files('../upgrade/channel.cc', '../upgrade/sender.cc', '../upgrade/receiver.cc', '../upgrade/reserves.cc', 'gate.cc', '../importing/importer.cc', 'jobs.cc',
    'copier.cc', 'link.cc', 'meta_reply.cc', 'relay.cc', 'remote.cc',
    'switchover.cc',
    '../importing/settled_keys.cc', 'switch_state.cc', 'takeover.cc'),
  dependencies: takeover_deps)
takeover_dep = declare_dependency(link_with: takeover_lib, dependencies: takeover_deps)
