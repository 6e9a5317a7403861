service_sources += files('files.cc', 'format.cc', 'heat.cc', 'parallel.cc', 'reader.cc', 'restore.cc',
  'snapshot.cc', 'writer.cc')
service_deps += [threads_dep, xxhash_dep]
