# twemproxy in front of three ringcached servers: nutcracker -c configs/nutcracker.yml
# docs/pools.md explains the choices.
ringcache:
  listen: 127.0.0.1:22121
  hash: murmur
  distribution: ketama
  # Milliseconds that a server may take before the client gets an error.
  timeout: 500
  # A dead server's keys fail until it returns. Moving them to the others would serve stale values later.
  auto_eject_hosts: false
  # One connection to each server keeps a client's commands in order.
  server_connections: 1
  # address:port:weight name. Keys follow the name, so a server can change its address and keep them.
  servers:
    - 127.0.0.1:11211:1 cache-1
    - 127.0.0.1:11212:1 cache-2
    - 127.0.0.1:11213:1 cache-3
