-- Stands in for memcached-proxy.lua while its pool grows by a server. docs/pools.md has the steps.
--   memcached -l 127.0.0.1 -p 22122 -o proxy_config=configs/memcached-proxy-growing.lua
--
-- An item stays on its server in the former pool until it is set again, which moves it to its server in the
-- grown pool. So it is in one place at a time, and no older copy can answer for it.

local servers = {
  {host = "127.0.0.1", port = 11211},
  {host = "127.0.0.1", port = 11212},
  {host = "127.0.0.1", port = 11213},
  {host = "127.0.0.1", port = 11214},
}
-- The former pool is this many servers from the start of the list.
local former_size = 3

function mcp_config_pools()
  -- Seconds that a server may take before the client gets an error.
  mcp.backend_connect_timeout(0.5)
  mcp.backend_read_timeout(0.5)
  local backends = {}
  for place, server in ipairs(servers) do
    backends[place] = mcp.backend("cache-" .. place, server.host, server.port)
  end
  return {
    former = mcp.pool({table.unpack(backends, 1, former_size)}, {dist = mcp.dist_jump_hash}),
    grown = mcp.pool(backends, {dist = mcp.dist_jump_hash}),
  }
end

function mcp_config_routes(pools)
  local route = mcp.funcgen_new()
  -- A handle carries one request at a time, so the first look at the former pool has its own.
  local first_look = route:new_handle(pools.former)
  local to_former = route:new_handle(pools.former)
  local to_grown = route:new_handle(pools.grown)
  route:ready({
    f = function(context)
      return function(request)
        local moves = request:command() == mcp.CMD_SET
        local look = mcp.request((moves and "md " or "mg ") .. request:key() .. "\r\n")
        local found = context:enqueue_and_wait(look, first_look)
        if not found:ok() then
          return "SERVER_ERROR backend failure\r\n"
        end
        return context:enqueue_and_wait(request, (not moves and found:hit()) and to_former or to_grown)
      end
    end,
  })
  mcp.attach(mcp.CMD_ANY_STORAGE, route)
end
