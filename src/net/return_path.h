#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/types.h>

#include <array>
#include <cstddef>
#include <span>
#include <string_view>

#include "net/peer.h"

namespace ringcache::net {

// The addresses with which a datagram is answered. On a wildcard socket they include the local address that
// the client asked. The kernel would otherwise send from the route's own address, and a client drops a reply
// from any address but the one that it asked.
class ReturnPath {
 public:
  // `receive` takes the socket's next datagram, and `send` then answers that one. Both return what their
  // system calls return.
  ssize_t receive(int socket, std::span<char> space);
  ssize_t send(std::string_view datagram);
  const Peer& peer() const { return peer_; }

 private:
  void make_source_of_destination(msghdr& received);

  int socket_ = -1;
  Peer peer_;
  socklen_t peer_size_ = 0;
  // One IP_PKTINFO or IPV6_PKTINFO message, or none.
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in6_pktinfo))> control_{};
  size_t control_size_ = 0;
};

}  // namespace ringcache::net
