# Values for Grafana Loki's Helm chart that run its caches on ringcache.
# docs/reference/containers.md explains them.
memcached:
  # Where you have pushed the image of configs/Containerfile.
  image:
    registry: ""
    repository: ringcache
    tag: latest
  # The chart's probe of the cache's port would pass while a snapshot loads.
  readinessProbe:
    tcpSocket: null
    httpGet: {path: /healthz, port: 9151}

# The chart puts one dash before each key. Its exporter has port 9150.
resultsCache:
  extraArgs: &arguments
    # The pods have no CPU limit, so there would otherwise be a worker for each of the node's CPUs.
    -threads=4: ""
    -metrics=0.0.0.0:9151: ""
chunksCache:
  extraArgs: *arguments
  l2:
    extraArgs: *arguments
