#include "net/loop/socket_calls.h"

#include <linux/tcp.h>
#include <netinet/in.h>

#include <cstddef>
#include <tuple>

namespace ringcache::net {

// The queue is read first, so that an acknowledgement between the two calls can only raise the sum.
std::optional<Delivery> Delivery::of(int fd) {
  constexpr uint8_t kTcpClose = 7;  // TCP_CLOSE, whose header cannot be included beside linux/tcp.h
  int outstanding = 0;
  tcp_info info{};
  socklen_t size = sizeof info;
  if (::ioctl(fd, SIOCOUTQ, &outstanding) != 0 ||
      ::getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) != 0 ||
      size < offsetof(tcp_info, tcpi_bytes_acked) + sizeof info.tcpi_bytes_acked) {
    return std::nullopt;
  }
  return Delivery{info.tcpi_bytes_acked, static_cast<uint32_t>(outstanding), info.tcpi_state == kTcpClose};
}

size_t room_to_lend_of(int fd) {
  constexpr uint64_t kPartOfASecond = 10;
  tcp_info info{};
  socklen_t size = sizeof info;
  // The kernel reports the peer's window only from Linux 5.4 on.
  if (::getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) != 0 ||
      size < offsetof(tcp_info, tcpi_snd_wnd) + sizeof info.tcpi_snd_wnd) {
    return 0;
  }
  const uint64_t sent = info.tcpi_bytes_sent - info.tcpi_bytes_retrans;
  const uint64_t queued = sent - std::min<uint64_t>(sent, info.tcpi_bytes_acked) + info.tcpi_notsent_bytes;
  const uint64_t most = std::min<uint64_t>(info.tcpi_snd_wnd, info.tcpi_pacing_rate / kPartOfASecond);
  return most - std::min(most, queued);
}

// Connecting to no address ends a TCP connection with a reset, and frees its queues, though the descriptor
// stays open.
void reset_connection(int fd) {
  const sockaddr none{.sa_family = AF_UNSPEC};
  std::ignore = ::connect(fd, &none, sizeof none);
}

void shut_down_as_if_closed(int fd) {
  // The kernel gives up on the silent peer of a socket that is really closed after about as long.
  constexpr unsigned kMillisecondsToAcknowledge = 100'000;
  ::shutdown(fd, SHUT_RDWR);
  ::setsockopt(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, &kMillisecondsToAcknowledge,
               sizeof kMillisecondsToAcknowledge);
}

}  // namespace ringcache::net
