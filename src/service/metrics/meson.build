service_sources += files('http.cc', 'metrics_server.cc', 'prometheus.cc')
