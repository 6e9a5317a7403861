config_lib = static_library('config',
  files('arguments.cc', 'config_file.cc', 'credentials.cc', 'environment.cc', 'families.cc', 'family_table.cc',
    'field.cc', 'flags.cc', 'flash_files.cc', 'foreign_options.cc', 'listen_address.cc', 'memcached_conf.cc', 'memcached_values.cc',
    'options.cc', 'parsed_settings.cc', 'printing.cc', 'reload.cc', 'shares.cc', 'text_file.cc',
    'units.cc', 'words.cc'),
  dependencies: [base_dep, toml_dep], override_options: for_size)
config_dep = declare_dependency(link_with: config_lib, dependencies: base_dep)
