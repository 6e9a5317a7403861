# Prometheus alert rules for ringcached --metrics. They expect the scrape job to be named ringcache.
# docs/watch.md says how to load them. Adjust the thresholds to your cache.
groups:
  - name: ringcache
    rules:
      - alert: RingcacheDown
        expr: up{job="ringcache"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: Read its log. Scrapes also fail while it loads or saves a snapshot.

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
          description: Raise max_connections (-c), or find the client that holds them with "stats clients".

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
          description: Clients stall in the middle of a value, or do not read their replies. The log names them.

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
          description: Run "ringcache-ctl explain" to see whether more memory would help, and how much.

      # The shares of reads and requests below need 10 of them a second, since a few on an idle server say nothing.
      - alert: RingcacheMoreMemoryWouldHelp
        expr: |
          (rate(ringcache_sizing_hits_total{job="ringcache", percent="200"}[15m])
            - ignoring (percent) rate(ringcache_sizing_hits_total{percent="100"}[15m]))
            / ignoring (percent) (rate(ringcache_sizing_gets_total[15m]) > 10) > 0.1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "With twice the memory, {{ $value | humanizePercentage }} more of the reads of {{ $labels.instance }} would hit"
          description: Raise the memory limit, and any flash files in step with it, or add servers.

      - alert: RingcacheItemsExpireTooSoon
        expr: |
          rate(ringcache_misses_total{job="ringcache", reason="expired"}[15m])
            / ignoring (reason) (rate(ringcache_sizing_gets_total[15m]) > 10) > 0.3
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the reads of {{ $labels.instance }} are for expired items"
          description: More memory would not help. Give the items longer expiry times, if they may be that old.

      # A flush from which the cache recovers at once is no trouble.
      - alert: RingcacheMissingAfterFlush
        expr: |
          rate(ringcache_misses_total{job="ringcache", reason="flushed"}[2m])
            / ignoring (reason) (rate(ringcache_sizing_gets_total[2m]) > 10) > 0.2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the reads of {{ $labels.instance }} miss because of flush_all"
          description: The log has the address of its sender. If no one should flush, forbid it with -F.

      # Only for the families that --family names, and "other", which is all the rest.
      - alert: RingcacheFamilyCrowdsOutOthers
        expr: |
          ringcache_family_bytes{job="ringcache"} / ignoring (family) group_left memcached_limit_bytes > 0.5
          and rate(ringcache_family_hits_total[15m])
            / ignoring (family) group_left () (rate(ringcache_sizing_gets_total[15m]) > 10) < 0.05
          and ignoring (family) rate(ringcache_misses_total{reason="evicted"}[15m])
            / ignoring (reason) rate(ringcache_sizing_gets_total[15m]) > 0.1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.family }} takes {{ $value | humanizePercentage }} of {{ $labels.instance }} and is seldom read, while evicted keys are asked for"
          description: Give it a limit with --family-limit, store less of it, or give it shorter expiry times.

      # Only for the families that have a reserve.
      - alert: RingcacheFamilyOutgrewReserve
        expr: ringcache_family_reserve_outgrown{job="ringcache"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.family }} has outgrown its reserve on {{ $labels.instance }}, so its items can be evicted"
          description: Raise its reserve and reload, or store less of it. "ringcache-ctl explain" suggests a size.

      # A large pool that stays the same, or grows once, is no leak.
      - alert: RingcacheConnectionLeak
        expr: |
          ringcache_client_connections{job="ringcache"} / ignoring (address) group_left memcached_max_connections > 0.25
          and ringcache_client_connections > ringcache_client_connections offset 10m
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.address }} holds {{ $value | humanizePercentage }} of the connections of {{ $labels.instance }}, and keeps opening more"
          description: Restart or mend that client. Meanwhile, idle_timeout closes the connections that it has forgotten.

      - alert: RingcacheClientErrors
        expr: |
          rate(ringcache_client_errors_total{job="ringcache"}[5m]) / (rate(ringcache_client_requests_total[5m]) > 10) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests of {{ $labels.address }} to {{ $labels.instance }} fail"
          description: Look for the errors in that client's log. Values over the limit of -I are a common cause.

      # A port scanner or a typing mistake sends far fewer.
      - alert: RingcacheMalformedCommands
        expr: rate(ringcache_malformed_commands_total{job="ringcache"}[5m]) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gets {{ $value | humanize }} malformed commands a second"
          description: Find the sender by its errors in "stats clients". Check its keys for spaces and for over 250 bytes.

      - alert: RingcacheSlowRequests
        expr: |
          histogram_quantile(0.99, rate(ringcache_request_duration_seconds_bucket{job="ringcache"}[5m])) > 0.05
          and rate(ringcache_request_duration_seconds_count[5m]) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "1% of the requests to {{ $labels.instance }} spend over {{ $value | humanizeDuration }} in the server"
          description: Check for a throttled or busy CPU, for swapping, and for a slow flash device or predecessor.

      - alert: RingcacheStalling
        expr: increase(ringcache_stalled_seconds_total{job="ringcache"}[10m]) > 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} was held up for {{ $value | humanizeDuration }} within 10 minutes"
          description: The log and "ringcache-ctl stats stalls" name the likely cause, such as a CPU quota, steal or swap.

      - alert: RingcacheSnapshotLost
        expr: ringcache_snapshot_load_failures_total{job="ringcache"} > 0 and memcached_uptime_seconds < 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not load all of its snapshot"
          description: The log says why. Expect more misses until the cache has filled again.

      - alert: RingcacheLastRunUnsaved
        expr: time() - (ringcache_snapshot_unsaved_time_seconds{job="ringcache"} > 0) < 3600
        labels: {severity: warning}
        annotations:
          summary: "The last run of {{ $labels.instance }} ended without saving, so it started empty"
          description: It crashed, was killed, or could not save. Read the end of its log, and the kernel's.

      - alert: RingcacheSnapshotDiskFull
        expr: ringcache_snapshot_free_bytes{job="ringcache"} < 1.25 * ringcache_snapshot_needed_bytes
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has only {{ $value | humanize1024 }}B free for its snapshot"
          description: Make room on that disk before the next stop, or the cache may be lost.

      # The notice is 14 days, or the last fifth of a short life. Lower it if your certificates are renewed later.
      - alert: RingcacheCertificateExpiring
        expr: |
          (ringcache_tls_expiry_time_seconds{job="ringcache"} > 0) - time()
          < clamp_max(ringcache_tls_lifetime_seconds{job="ringcache"} / 5, 14 * 86400)
        labels: {severity: warning}
        annotations:
          summary: "A certificate in the {{ $labels.file }} of {{ $labels.instance }} has {{ $value | humanizeDuration }} left"
          description: Renew that file and reload. Handshakes that rely on it fail once it has expired.

      - alert: RingcacheReloadFailed
        expr: increase(ringcache_reload_failures_total{job="ringcache"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not reload, and keeps its old settings"
          description: The log names the mistake. Mend it now, since it would also stop the next start.

      - alert: RingcacheUpgradeFailed
        expr: increase(ringcache_upgrade_failures_total{job="ringcache"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not upgrade, and runs its old program"
          description: The log has the cause. Remove it, and send SIGUSR2 again.

      - alert: RingcachePredecessorUnreachable
        expr: |
          ringcache_takeover_problem{job="ringcache", problem="unreachable"}
          and ignoring (problem, state) ringcache_takeover_state{state="relaying"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} relays to a server that does not answer, so its requests fail"
          description: Bring the old server back, or run "ringcache-ctl takeover" to go on without its items.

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
          description: The device is saturated, throttled or failing. Check it with iostat, or add another.
