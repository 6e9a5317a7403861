compression_lib = static_library('compression',
  files('compression.cc', 'learner.cc', 'packer.cc', 'rules.cc', 'sweep.cc'), dependencies: store_dep)
compression_dep = declare_dependency(link_with: compression_lib, dependencies: store_dep)
