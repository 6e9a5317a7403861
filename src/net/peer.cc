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

Peer::Host Peer::host_id() const {
  if (!is_inet()) return {};
  Host host{.family = address_.sin6_family};
  if (address_.sin6_family == AF_INET6) {
    std::memcpy(host.words.data(), &address_.sin6_addr, sizeof host.words);
  } else {
    sockaddr_in address{};
    std::memcpy(&address, &address_, sizeof address);
    host.words[0] = address.sin_addr.s_addr;
  }
  return host;
}

bool Peer::is_loopback() const {
  const bool is_mapped = address_.sin6_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&address_.sin6_addr);
  if (address_.sin6_family == AF_INET6 && !is_mapped) return IN6_IS_ADDR_LOOPBACK(&address_.sin6_addr);
  return is_inet() && ntohl(host_id().words[is_mapped ? 3 : 0]) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

std::string Peer::Host::text() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return family == AF_UNIX ? "unix" : ::inet_ntop(family, words.data(), text.data(), text.size());
}

// The port lies at the same offset in IPv4 and IPv6 addresses.
uint16_t Peer::port() const { return is_inet() ? ntohs(address_.sin6_port) : 0; }

std::string Peer::host_and_port() const {
  if (!is_inet()) return host();
  return address_.sin6_family == AF_INET6 ? fmt::format("[{}]:{}", host(), port())
                                          : fmt::format("{}:{}", host(), port());
}

std::string Peer::name() const {
  if (!is_inet()) return "unix:";
  return (address_.sin6_family == AF_INET6 ? "tcp6:" : "tcp:") + host_and_port();
}

}  // namespace ringcache::net
