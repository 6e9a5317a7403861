codec_lib = static_library('codec', files('decoder.cc', 'dictionaries.cc', 'encoder.cc', 'training.cc'),
  dependencies: [base_dep, zstd_dep])
codec_dep = declare_dependency(link_with: codec_lib, dependencies: base_dep)
