service_sources += files('band_metrics.cc', 'general_metrics.cc', 'metric_table.cc', 'stats.cc')
