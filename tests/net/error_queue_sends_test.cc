#include "net/loop/error_queue_sends.h"

#include <poll.h>

#include "net/sockets.h"

namespace ringcache::net {

TEST_CASE("a zero-copy notice returns only the loans that it names") {
  const std::pair<Fd, Fd> ends = tcp_pair();
  const int fd = ends.first.get();
  const auto set_buffer = [](int socket, int which, int size) {
    ::setsockopt(socket, SOL_SOCKET, which, &size, sizeof size);
  };
  ErrorQueueSends sends;
  ErrorQueueSends::Numbering numbering;
  std::string bytes(4096, 'x');
  const iovec piece{bytes.data(), bytes.size()};
  const auto lend = [&](LoanId loan) {
    Send attempt{.pieces = {&piece, 1}, .size = bytes.size(), .loan = loan};
    sends.send(fd, numbering, attempt);
    return attempt.gets_notice;
  };
  set_buffer(ends.second.get(), SO_RCVBUF, 65'536);
  if (!ErrorQueueSends::enable(fd, numbering) || !lend(5)) {
    MESSAGE("the kernel makes no zero-copy sends");
    return;
  }
  pollfd notice{.fd = fd};
  REQUIRE(eventually([&] { return ::poll(&notice, 1, 0) == 1; }));

  // The second loan waits behind more bytes than the peer has room for.
  set_buffer(fd, SO_SNDBUF, 130'000);
  while (::send(fd, bytes.data(), bytes.size(), MSG_NOSIGNAL) > 0) continue;
  set_buffer(fd, SO_SNDBUF, 210'000);
  REQUIRE(lend(3));
  CHECK(sends.read_notices(fd, numbering));
  CHECK(sends.returned() == std::vector<LoanId>{5});
  CHECK(eventually([&] { return read_some(ends.second), sends.read_notices(fd, numbering); }));
  CHECK(sends.returned() == std::vector<LoanId>{5, 3});
}

}  // namespace ringcache::net
