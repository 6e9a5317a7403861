#pragma once

#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstdint>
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

// About how many bytes a send would take now, rather too few than too many.
inline size_t send_room_of(int fd) {
  std::array<uint32_t, SK_MEMINFO_VARS> memory{};
  socklen_t size = sizeof memory;
  if (::getsockopt(fd, SOL_SOCKET, SO_MEMINFO, memory.data(), &size) != 0) return SIZE_MAX;
  // TCP counts in the first, and a unix socket in the second. Both include the kernel's overhead.
  const uint32_t used = std::max(memory[SK_MEMINFO_WMEM_QUEUED], memory[SK_MEMINFO_WMEM_ALLOC]);
  return size_t{memory[SK_MEMINFO_SNDBUF] - std::min(used, memory[SK_MEMINFO_SNDBUF])} / 8 * 7;
}

// Without MSG_EOR, a later send may join the last packet of a loan. The notice then waits for those bytes
// too, which the peer may have no room for.
inline constexpr int kFlagsOfLoan = MSG_EOR | MSG_NOSIGNAL;

// How many more bytes a TCP peer's host has offered to take, as far as the link carries them in a tenth of a
// second. It is 0 if the socket does not tell.
size_t room_to_lend_of(int fd);
// Drops all that is unsent or unacknowledged, at once.
void reset_connection(int fd);
void limit_time_to_acknowledge(int fd, unsigned milliseconds);

// A socket that has no such mark goes on reporting every byte.
inline void set_low_water_mark(int fd, size_t bytes) {
  const auto mark = static_cast<int>(bytes);
  ::setsockopt(fd, SOL_SOCKET, SO_RCVLOWAT, &mark, sizeof mark);
}

// Returns the bytes. After a failure, the socket reads as ended.
inline size_t receive_without_waiting(int fd, std::span<const iovec> pieces) {
  msghdr message{.msg_iov = const_cast<iovec*>(pieces.data()), .msg_iovlen = pieces.size()};
  const ssize_t size = ::recvmsg(fd, &message, MSG_DONTWAIT);
  return size > 0 ? static_cast<size_t>(size) : 0;
}

}  // namespace ringcache::net
