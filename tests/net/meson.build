# The session's tests run the same simulation with the real service.
simulation_lib = static_library('simulation',
  files('sim/fake_kernel.cc', 'sim/peer.cc', 'sim/simulation.cc', 'sim/tls.cc'),
  include_directories: include_directories('..'), dependencies: net_dep)
simulation_dep = declare_dependency(link_with: simulation_lib, dependencies: net_dep)

test('net', executable('net_test',
  files('buffers_test.cc', 'client_table_test.cc', 'connection_state_test.cc', 'datagrams_test.cc',
    'error_queue_sends_test.cc', 'handover_test.cc',
    'listener_test.cc', 'loop_test.cc', 'parrot.cc', 'request_timer_test.cc',
    'simulation_test.cc', 'socket_batch_test.cc', 'spin_policy_test.cc', 'stranded_loans_test.cc',
    'worker_test.cc'),
  dependencies: [unit_test_dep, simulation_dep]))
