takeover_deps = [client_dep, service_dep, snapshot_dep]
takeover_lib = static_library('takeover',
  files('donation/channel.cc', 'donation/donor.cc', 'donation/receiver.cc', 'donation/reserves.cc', 'gate.cc', 'importer.cc', 'jobs.cc',
    'remote/copier.cc', 'remote/link.cc', 'remote/meta_reply.cc', 'remote/relay.cc', 'remote/remote.cc',
    'remote/switchover.cc',
    'settled_keys.cc', 'shared_state.cc', 'takeover.cc'),
  dependencies: takeover_deps)
takeover_dep = declare_dependency(link_with: takeover_lib, dependencies: takeover_deps)
