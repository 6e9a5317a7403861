net_lib = static_library('net',
  files('buffers.cc', 'client_table.cc', 'connection.cc', 'connection_handover.cc', 'datagrams.cc',
    'endpoint.cc', 'limit_enforcer.cc', 'listener.cc', 'loans.cc', 'loop/epoll_loop.cc',
    'loop/error_queue_sends.cc', 'loop/socket_calls.cc', 'loop/kernel_ring.cc',
    'loop/read_threads.cc', 'loop/socket_batch.cc', 'loop/uring_loop.cc', 'loop/uring_probe.cc',
    'output_queue.cc', 'peer.cc', 'request_timer.cc', 'return_path.cc', 'spin_policy.cc',
    'stranded_loans.cc', 'tls_context.cc', 'tls_stream.cc',
    'worker.cc', 'worker_connections.cc', 'worker_delays.cc', 'worker_handover.cc'),
  dependencies: [tls_dep, uring_dep])
net_dep = declare_dependency(link_with: net_lib, dependencies: [tls_dep, uring_dep])
