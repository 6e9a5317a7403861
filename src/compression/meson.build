compression_lib = static_library('compression',
  files('compression.cc', 'job.cc', 'learner.cc', 'learning_schedule.cc', 'packer.cc', 'rules.cc', 'sweep.cc'),
  dependencies: store_dep)
compression_dep = declare_dependency(link_with: compression_lib, dependencies: store_dep)
