#pragma once

#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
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

// How far a TCP socket's bytes have got.
struct Delivery {
  uint64_t acknowledged = 0;  // by the peer, since the connection began
  uint64_t outstanding = 0;   // written, and not yet acknowledged
  bool has_ended = false;     // the kernel will send nothing more, and the two counts mean nothing

  // Returns nothing if the socket cannot tell. The sum of the counts is at least what has been written.
  static std::optional<Delivery> of(int fd);
};

// Estimates how many bytes a send would take now, and errs on the low side. Returns SIZE_MAX if the socket
// cannot tell.
inline size_t send_room_of(int fd) {
  std::array<uint32_t, SK_MEMINFO_VARS> memory{};
  socklen_t size = sizeof memory;
  if (::getsockopt(fd, SOL_SOCKET, SO_MEMINFO, memory.data(), &size) != 0) return SIZE_MAX;
  // TCP counts its queue in WMEM_QUEUED, and a unix socket in WMEM_ALLOC. Both include the kernel's overhead.
  const uint32_t used = std::max(memory[SK_MEMINFO_WMEM_QUEUED], memory[SK_MEMINFO_WMEM_ALLOC]);
  return size_t{memory[SK_MEMINFO_SNDBUF] - std::min(used, memory[SK_MEMINFO_SNDBUF])} / 8 * 7;
}

// Without MSG_EOR, a later send may join the last packet of a loan. The notice then waits for those bytes
// too, which the peer may have no room for.
inline constexpr int kFlagsOfLoan = MSG_EOR | MSG_NOSIGNAL;

// Returns how many more bytes may be lent to a TCP peer. Together with those already queued, they must fit in
// the peer's receive window and in what the link carries in a tenth of a second. Returns 0 if the socket
// cannot tell.
size_t room_to_lend_of(int fd);
// Resets a TCP connection, and drops all that is unsent or unacknowledged. The descriptor stays open.
void reset_connection(int fd);
// Ends a TCP connection as a close would, for a socket that has to stay open until its loans have come back.
void shut_down_as_if_closed(int fd);

// Makes the socket count as readable only once it holds this many bytes. A kind of socket that has no such
// mark goes on reporting every byte.
inline void set_low_water_mark(int fd, size_t bytes) {
  const auto mark = static_cast<int>(bytes);
  ::setsockopt(fd, SOL_SOCKET, SO_RCVLOWAT, &mark, sizeof mark);
}

// Returns the number of bytes received, or 0 if there are none or the call fails. After a failure the loop's
// next receive finds the socket ended.
inline size_t receive_without_waiting(int fd, std::span<const iovec> pieces) {
  msghdr message{.msg_iov = const_cast<iovec*>(pieces.data()), .msg_iovlen = pieces.size()};
  const ssize_t size = ::recvmsg(fd, &message, MSG_DONTWAIT);
  return size > 0 ? static_cast<size_t>(size) : 0;
}

}  // namespace ringcache::net
