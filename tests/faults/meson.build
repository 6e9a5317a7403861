# The real server, whose calls of these functions go through faults.cc. The first three are forms of operator new.
wrapped = []
foreach name : ['_Znwm', '_Znam', '_ZnwmSt11align_val_t', 'mmap64', 'mremap', 'pread64', 'pwrite64', 'io_uring_enter2',
    'mprotect', 'listen']
  wrapped += '-Wl,--wrap=' + name
endforeach
executable('faulty_ringcached', 'faults.cc', '../../src/main.cc', dependencies: [server_dep, liburing_dep],
  link_args: wrapped)
