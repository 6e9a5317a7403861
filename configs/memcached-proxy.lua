-- memcached's proxy in front of three ringcached servers. docs/pools.md explains the choices.
--   memcached -l 127.0.0.1 -p 22122 -o proxy_config=configs/memcached-proxy.lua

-- Keys follow a server's place in this list, so add and remove servers only at its end.
local servers = {
  {host = "127.0.0.1", port = 11211},
  {host = "127.0.0.1", port = 11212},
  {host = "127.0.0.1", port = 11213},
}

function mcp_config_pools()
  -- Seconds that a server may take before the client gets an error.
  mcp.backend_connect_timeout(0.5)
  mcp.backend_read_timeout(0.5)
  local backends = {}
  for place, server in ipairs(servers) do
    backends[place] = mcp.backend("cache-" .. place, server.host, server.port)
  end
  return mcp.pool(backends, {dist = mcp.dist_jump_hash})
end

-- Each command on a key goes to that key's server.
function mcp_config_routes(pool)
  local route = mcp.funcgen_new()
  local to_pool = route:new_handle(pool)
  route:ready({
    f = function(context)
      return function(request) return context:enqueue_and_wait(request, to_pool) end
    end,
  })
  mcp.attach(mcp.CMD_ANY_STORAGE, route)
end
