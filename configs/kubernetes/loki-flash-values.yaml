# Give these after loki-values.yaml, for a chunk cache that extends to an SSD.
chunksCache:
  allocatedMemory: 8192
  persistence:
    enabled: true
    # The chart gives nine tenths to the flash file. The rest has room for a snapshot of allocatedMemory.
    storageSize: 200Gi
  # To keep the cache over a restart, add these. The time is enough to save 8 GiB at 40 MB/s.
  # extraArgs:
  #   -memory-file=/data/snapshot: ""
  # terminationGracePeriodSeconds: 240
