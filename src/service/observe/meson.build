service_sources += files('hot_keys.cc', 'log_lines.cc', 'observers.cc', 'prefix_counts.cc', 'watchers.cc')
