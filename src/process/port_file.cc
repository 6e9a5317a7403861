#include "process/port_file.h"

#include <fmt/core.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdlib>
#include <string>

#include "base/fd.h"
#include "process/small_file.h"

namespace ringcache::process {
namespace {

std::string line_for(int socket) {
  union {
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
  } address{};
  socklen_t address_size = sizeof(address);
  int type = 0;
  socklen_t type_size = sizeof(type);
  if (::getsockname(socket, &address.any, &address_size) != 0 ||
      ::getsockopt(socket, SOL_SOCKET, SO_TYPE, &type, &type_size) != 0) {
    throw_errno("cannot read a listener's port");
  }
  const std::string_view transport = type == SOCK_DGRAM ? "UDP" : "TCP";
  switch (address.any.sa_family) {
    case AF_INET: return fmt::format("{} INET: {}\n", transport, ntohs(address.v4.sin_port));
    case AF_INET6: return fmt::format("{} INET6: {}\n", transport, ntohs(address.v6.sin6_port));
    default: return {};
  }
}

}  // namespace

void write_port_file(const std::vector<int>& sockets) {
  const char* path = std::getenv("MEMCACHED_PORT_FILENAME");
  if (path == nullptr || *path == 0) return;
  std::string lines;
  for (const int socket : sockets) lines += line_for(socket);
  replace_small_file(path, lines, "port file");
}

}  // namespace ringcache::process
