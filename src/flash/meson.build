flash_lib = static_library('flash',
  files('checksum.cc', 'file.cc', 'header.cc', 'layout.cc', 'record.cc', 'region_log.cc', 'region_scan.cc',
    'region_writer.cc', 'write_thread.cc'),
  dependencies: [base_dep, xxhash_dep])
flash_dep = declare_dependency(link_with: flash_lib, dependencies: base_dep)
