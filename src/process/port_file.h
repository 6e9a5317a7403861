#pragma once

#include <vector>

namespace ringcache::process {

// If MEMCACHED_PORT_FILENAME names a file, writes the ports of these bound sockets to it, a line such as
// "TCP INET: 11211" or "UDP INET6: 11211" for each, and nothing for a unix socket. Test harnesses wait for
// the file, so it appears whole, also when it is empty. Throws std::system_error.
void write_port_file(const std::vector<int>& sockets);

}  // namespace ringcache::process
