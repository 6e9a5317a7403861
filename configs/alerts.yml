# Prometheus alert rules for ringcached --metrics. They expect the scrape job to be named ringcache.
# docs/monitoring.md says how to load them. Adjust the thresholds to your cache.
groups:
  - name: ringcache
    rules:
      - alert: RingcacheDown
        expr: up{job="ringcache"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: RingcacheRejectingConnections
        expr: increase(memcached_connections_rejected_total{job="ringcache"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses connections"
          description: Raise max_connections (-c) or the descriptor limit, or find the client that leaks them.

      - alert: RingcacheNearConnectionLimit
        expr: memcached_current_connections{job="ringcache"} / memcached_max_connections > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its connections"

      - alert: RingcacheRefusingStores
        expr: increase(memcached_item_no_memory_total{job="ringcache"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses stores for want of memory"
          description: The cache is full and evictions are off (-M). Raise the memory limit.

      - alert: RingcacheDroppingSlowClients
        expr: increase(ringcache_connections_kicked_total{job="ringcache", reason!="idle"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} closes connections ({{ $labels.reason }})"
          description: Clients stall in the middle of a value, or do not read their replies.

      # Evictions alone are normal in a cache. With many misses, they mean that it is too small.
      - alert: RingcacheTooSmall
        expr: |
          sum without (status) (rate(memcached_commands_total{job="ringcache", command="get", status="miss"}[10m]))
            / sum without (status) (rate(memcached_commands_total{job="ringcache", command="get"}[10m])) > 0.2
          and ignoring (command) rate(memcached_items_evicted_total[10m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} evicts, and misses {{ $value | humanizePercentage }} of gets"
