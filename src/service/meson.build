service_deps = [net_dep, observe_dep, openssl_dep, sasl_dep, tiering_dep]
service_lib = static_library('service',
  files('auth/access.cc', 'auth/authenticator.cc', 'auth/login.cc', 'auth/passwords.cc', 'auth/sasl.cc',
    'command_runner.cc', 'datagram_exchange.cc', 'executor.cc', 'flash_reads.cc', 'incoming_value.cc',
    'parser_state.cc', 'pending_replies.cc', 'read_buffers.cc', 'read_commands.cc', 'router.cc', 'session.cc', 'summary.cc',
    'worker_service.cc', 'write_commands.cc'),
  dependencies: service_deps)
service_dep = declare_dependency(link_with: service_lib, dependencies: service_deps)
