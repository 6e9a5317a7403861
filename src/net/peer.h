#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <array>
#include <compare>
#include <cstdint>
#include <string>

namespace ringcache::net {

// A client's address. A connection keeps it from `accept`, since a socket that was reset no longer tells it.
class Peer {
 public:
  static constexpr socklen_t kCapacity = sizeof(sockaddr_in6);

  // An address without its port. All peers without an IP address have the same.
  struct Host {
    auto operator<=>(const Host&) const = default;
    std::string text() const;
    // Neighbouring addresses have neighbouring hashes, so they do not collide in a small table.
    uint32_t hash() const { return ntohl(words[0] + words[1] + words[2] + words[3]); }

    std::array<uint32_t, 4> words{};  // in the order of the wire
    sa_family_t family = AF_UNIX;
  };

  // Returns a socket's peer, which has no address if the socket has been reset.
  static Peer of(int fd);

  // Returns kCapacity bytes for accept or recvmsg to fill. A unix socket's path may be cut off there, and is
  // never read.
  sockaddr* address() { return reinterpret_cast<sockaddr*>(&address_); }

  bool is_inet() const { return address_.sin6_family == AF_INET || address_.sin6_family == AF_INET6; }
  bool is_loopback() const;
  Host host_id() const;
  // Without an IP address these are "unix" and 0.
  std::string host() const { return host_id().text(); }
  uint16_t port() const;
  // 192.0.2.1:4000, [2001:db8::1]:4000 or unix.
  std::string host_and_port() const;
  // Returns the address as `peer_address` spells it, such as tcp:192.0.2.1:4000.
  std::string name() const;

 private:
  sockaddr_in6 address_{};
};

inline constexpr Peer kUnknownPeer;

}  // namespace ringcache::net
