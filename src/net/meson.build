net_lib = static_library('net',
  files('buffers.cc', 'client_table.cc', 'connection.cc', 'connection_handover.cc', 'datagrams.cc', 'endpoint.cc', 'listener.cc', 'loop/epoll_loop.cc',
    'loop/kernel_ring.cc', 'loop/read_threads.cc', 'loop/socket_batch.cc',
    'loop/uring_loop.cc', 'loop/uring_probe.cc', 'tls_context.cc', 'tls_stream.cc', 'limit_enforcer.cc',
    'output_queue.cc', 'peer.cc', 'request_timer.cc', 'return_path.cc', 'worker.cc', 'worker_handover.cc'),
  dependencies: [tls_dep, uring_dep])
net_dep = declare_dependency(link_with: net_lib, dependencies: [tls_dep, uring_dep])
