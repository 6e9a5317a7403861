fuzz_dep = declare_dependency(include_directories: include_directories('..'), link_args: '-fsanitize=fuzzer')
conversation_lib = static_library('conversation', 'conversation.cc', dependencies: [fuzz_dep, admin_dep])
conversation_dep = declare_dependency(link_with: conversation_lib, dependencies: admin_dep)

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
      '-max_len=1024', '-verbosity=0', '-dict=' + (meson.current_source_dir() / 'dictionaries' / run + '.dict')])
  endforeach
endforeach
