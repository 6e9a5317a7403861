# Give these after loki-values.yaml, for a chunk cache that extends to an SSD and outlasts a restart.
chunksCache:
  allocatedMemory: 8192
  persistence:
    enabled: true
    # The chart gives nine tenths to the flash file. The rest must hold a snapshot of allocatedMemory.
    storageSize: 200Gi
  extraArgs:
    -memory-file=/data/snapshot: ""
  # Enough to save 8 GiB at 40 MB/s.
  terminationGracePeriodSeconds: 240
