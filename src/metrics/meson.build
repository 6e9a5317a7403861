metrics_deps = [compression_dep, net_dep, observe_dep, importing_dep, tiering_dep]
metrics_lib = static_library('metrics',
  files('band_metrics.cc', 'compression_metrics.cc', 'flash_metrics.cc', 'general_metrics.cc', 'http.cc', 'insight_metrics.cc',
    'latency.cc', 'metric_table.cc', 'metrics_server.cc', 'pages.cc', 'prometheus.cc', 'snapshot_metrics.cc',
    'delay_stats.cc', 'stall_metrics.cc', 'short_reply.cc', 'stats.cc', 'takeover_metrics.cc'),
  dependencies: metrics_deps, override_options: for_size)
metrics_dep = declare_dependency(link_with: metrics_lib, dependencies: metrics_deps)
