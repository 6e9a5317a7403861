#include "net/peer.h"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <array>
#include <cstring>

namespace ringcache::net {

Peer Peer::of(int fd) {
  Peer peer;
  socklen_t size = kCapacity;
  return ::getpeername(fd, peer.address(), &size) == 0 ? peer : Peer();
}

std::string Peer::host() const {
  if (!is_inet()) return "unix";
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (address_.sin6_family == AF_INET6) {
    ::inet_ntop(AF_INET6, &address_.sin6_addr, text.data(), text.size());
  } else {
    sockaddr_in address{};
    std::memcpy(&address, &address_, sizeof address);
    ::inet_ntop(AF_INET, &address.sin_addr, text.data(), text.size());
  }
  return text.data();
}

// It lies at the same offset for IPv4.
uint16_t Peer::port() const { return is_inet() ? ntohs(address_.sin6_port) : 0; }

std::string Peer::name() const {
  if (!is_inet()) return "unix:";
  return address_.sin6_family == AF_INET6 ? fmt::format("tcp6:[{}]:{}", host(), port())
                                          : fmt::format("tcp:{}:{}", host(), port());
}

}  // namespace ringcache::net
