service_deps = [net_dep, observe_dep, openssl_dep, sasl_dep, tiering_dep]
service_lib = static_library('service',
  files('auth/authenticator.cc', 'auth/login.cc', 'auth/passwords.cc', 'auth/sasl.cc', 'datagram_exchange.cc',
    'executor.cc', 'executor_flash.cc', 'executor_reads.cc', 'executor_samples.cc', 'flash_reads.cc',
    'pending_replies.cc', 'read_buffers.cc', 'session.cc', 'session_commands.cc', 'session_handover.cc',
    'session_uploads.cc', 'worker_service.cc'),
  dependencies: service_deps)
service_dep = declare_dependency(link_with: service_lib, dependencies: service_deps)
