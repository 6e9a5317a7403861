service_sources += files('admin.cc', 'call.cc', 'key_commands.cc', 'listings.cc', 'stats_command.cc',
  'tuning_commands.cc')
