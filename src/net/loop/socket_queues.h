#pragma once

#include <linux/sockios.h>
#include <sys/ioctl.h>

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

}  // namespace ringcache::net
