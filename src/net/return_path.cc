#include "net/return_path.h"

#include <sys/uio.h>

#include <cstring>

namespace ringcache::net {
namespace {

template <typename Info, typename Change>
void rewrite(cmsghdr* header, const Change& change) {
  Info info{};
  std::memcpy(&info, CMSG_DATA(header), sizeof info);
  change(info);
  std::memcpy(CMSG_DATA(header), &info, sizeof info);
}

}  // namespace

ssize_t ReturnPath::receive(int socket, std::span<char> space) {
  iovec piece{space.data(), space.size()};
  msghdr message{.msg_name = peer_.address(),
                 .msg_namelen = Peer::kCapacity,
                 .msg_iov = &piece,
                 .msg_iovlen = 1,
                 .msg_control = control_.data(),
                 .msg_controllen = control_.size()};
  const ssize_t size = ::recvmsg(socket, &message, 0);
  if (size < 0) return size;
  socket_ = socket;
  peer_size_ = message.msg_namelen;
  control_size_ = message.msg_controllen;
  make_source_of_destination(message);
  return size;
}

// Turns the received packet info into that for a reply from the address that was asked. The interface is
// cleared so that the routes choose it, since they need not lead back the way that the request came.
void ReturnPath::make_source_of_destination(msghdr& received) {
  cmsghdr* header = CMSG_FIRSTHDR(&received);
  if (header == nullptr) return;
  if (header->cmsg_level == IPPROTO_IP) {
    // ipi_spec_dst is an address of this host, even for a broadcast.
    return rewrite<in_pktinfo>(header, [](in_pktinfo& info) { info.ipi_ifindex = 0; });
  }
  rewrite<in6_pktinfo>(header, [](in6_pktinfo& info) {
    if (IN6_IS_ADDR_MULTICAST(&info.ipi6_addr)) info.ipi6_addr = in6addr_any;
    if (!IN6_IS_ADDR_LINKLOCAL(&info.ipi6_addr)) info.ipi6_ifindex = 0;
  });
}

ssize_t ReturnPath::send(std::string_view datagram) {
  iovec piece{const_cast<char*>(datagram.data()), datagram.size()};
  const msghdr message{.msg_name = peer_.address(),
                       .msg_namelen = peer_size_,
                       .msg_iov = &piece,
                       .msg_iovlen = 1,
                       .msg_control = control_.data(),
                       .msg_controllen = control_size_};
  return ::sendmsg(socket_, &message, 0);
}

}  // namespace ringcache::net
