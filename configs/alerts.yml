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

      # The rest are for the flash tier. A server without one has none of their series.
      - alert: RingcacheFlashFailing
        expr: max_over_time(ringcache_flash_state{job="ringcache", state=~"failed|stalled"}[5m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "The flash device of {{ $labels.instance }} has {{ $labels.state }}"
          description: The server goes on from memory, and evicts. Its log and the kernel's say why.

      - alert: RingcacheFlashDamagedValues
        expr: |
          increase(ringcache_flash_checksum_errors_total{job="ringcache"}[15m])
            + increase(ringcache_flash_read_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot read back some values from flash"
          description: Clients got misses for them. Check the device, and that nothing else writes to the file.

      # The allowance grows all the time, so a spent budget shows in some scrapes and not in others.
      - alert: RingcacheFlashBudgetSpent
        expr: max_over_time(ringcache_flash_state{job="ringcache", state="over_budget"}[10m]) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has used up its write budget, and evicts from memory"
          description: Raise flash_daily_writes if the device can bear it, or raise flash_item_size.

      - alert: RingcacheFlashSlowReads
        expr: |
          histogram_quantile(0.99, rate(ringcache_flash_read_duration_seconds_bucket{job="ringcache"}[5m])) > 0.02
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "1% of the flash reads of {{ $labels.instance }} take over {{ $value | humanizeDuration }}"
          description: The device is saturated, throttled or failing.
