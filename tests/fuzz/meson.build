fuzz_dep = declare_dependency(include_directories: include_directories('..'), link_args: '-fsanitize=fuzzer')
conversation_lib = static_library('conversation', 'comparisons.cc', 'conversation.cc', 'memory_image.cc', 'new_server.cc',
  dependencies: [fuzz_dep, admin_dep])
# Calls of these functions go through memory_image.cc and comparisons.cc. The mangled names are forms of operator new
# and delete.
wrapped = []
foreach name : ['_Znwm', '_Znam', '_ZnwmSt11align_val_t', '_ZdlPv', '_ZdaPv', '_ZdlPvm', '_ZdaPvm',
    '_ZdlPvSt11align_val_t', '_ZdlPvmSt11align_val_t', 'mmap64', 'munmap', 'madvise',
    '__sanitizer_cov_trace_cmp1', '__sanitizer_cov_trace_const_cmp1', '__sanitizer_cov_trace_const_cmp8']
  wrapped += '-Wl,--wrap=' + name
endforeach
conversation_dep = declare_dependency(link_with: conversation_lib, dependencies: admin_dep, link_args: wrapped)

# Each program, what it links to, and its runs. A run has the dictionary of its name.
foreach fuzzer : [
  ['lines', conversation_dep, ['text', 'meta']],
  ['binary', conversation_dep, ['binary']],
  ['udp', conversation_dep, ['udp']],
  ['http', conversation_dep, ['http']],
  ['snapshot', snapshot_dep, ['snapshot']],
  ['flash', flash_dep, ['flash']],
  ['options', config_dep, ['options']],
]
  program = executable(fuzzer[0] + '_fuzzer', fuzzer[0] + '_fuzzer.cc', dependencies: [fuzz_dep, fuzzer[1]])
  foreach run : fuzzer[2]
    test('fuzz-' + run, program, suite: 'fuzz', args: ['-seed=1', '-max_total_time=4', '-len_control=0',
      '-max_len=1024', '-entropic_scale_per_exec_time=1', '-verbosity=0',
      '-dict=' + (meson.current_source_dir() / 'dictionaries' / run + '.dict')])
  endforeach
endforeach
