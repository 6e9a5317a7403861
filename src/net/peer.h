#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdint>
#include <string>

namespace ringcache::net {

// A client's address. A connection keeps it from `accept`, since a socket that was reset no longer tells it.
class Peer {
 public:
  static constexpr socklen_t kCapacity = sizeof(sockaddr_in6);

  // Without an address if the socket no longer tells it.
  static Peer of(int fd);

  // For the kernel to fill. A unix socket's path may be cut off, and is never read.
  sockaddr* address() { return reinterpret_cast<sockaddr*>(&address_); }

  bool is_inet() const { return address_.sin6_family == AF_INET || address_.sin6_family == AF_INET6; }
  // Without an IP address these are "unix" and 0.
  std::string host() const;
  uint16_t port() const;
  // As `peer_address` spells a connection's.
  std::string name() const;

 private:
  sockaddr_in6 address_{};
};

}  // namespace ringcache::net
