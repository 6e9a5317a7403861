#pragma once

#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <span>

namespace ringcache::net {

// The bytes that the kernel holds for a stream socket. For a unix socket `unsent` includes its overhead.
struct SocketQueues {
  int unread = 0;  // by the server
  int unsent = 0;  // or not yet taken by the peer

  // A socket that cannot tell counts as empty.
  static SocketQueues of(int fd) {
    SocketQueues queues;
    ::ioctl(fd, SIOCINQ, &queues.unread);
    ::ioctl(fd, SIOCOUTQ, &queues.unsent);
    return queues;
  }
};

// Returns the bytes. After a failure, the socket reads as ended.
inline size_t receive_without_waiting(int fd, std::span<const iovec> pieces) {
  msghdr message{.msg_iov = const_cast<iovec*>(pieces.data()), .msg_iovlen = pieces.size()};
  const ssize_t size = ::recvmsg(fd, &message, MSG_DONTWAIT);
  return size > 0 ? static_cast<size_t>(size) : 0;
}

}  // namespace ringcache::net
