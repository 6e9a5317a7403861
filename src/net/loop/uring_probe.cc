#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <string>
#include <system_error>

#include "net/loop/io_loop.h"

namespace ringcache::net {
namespace {

void require(bool holds, const char* lack) {
  if (!holds) throw std::system_error(std::make_error_code(std::errc::not_supported), lack);
}

}  // namespace

// Tries the two features that no flag announces: multishot receive, and the report of a short send. A kernel
// that did not report a short send would corrupt replies.
void probe_io_uring() {
  const auto loop = make_uring_loop();
  loop->start();
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw_errno("cannot probe io_uring");
  }
  Fd ours(ends[0]);
  const Fd theirs(ends[1]);
  const int smallest = 1;
  ::setsockopt(ours.get(), SOL_SOCKET, SO_SNDBUF, &smallest, sizeof smallest);
  loop->add(0, ours.get());
  if (::write(theirs.get(), "?", 1) != 1) throw_errno("cannot probe io_uring");

  std::string bytes(size_t{32} * 1024, 'x');
  const std::array<iovec, 2> pieces{{{bytes.data(), bytes.size()}, {bytes.data(), bytes.size()}}};
  std::array<Send, 1> attempt{{{.pieces = pieces, .size = 2 * bytes.size()}}};
  const auto events = loop->poll(attempt, 0);
  require(std::ranges::any_of(events, [](const Event& event) { return event.bytes == "?"; }),
          "io_uring has no multishot receive");
  require(attempt[0].result == ::read(theirs.get(), bytes.data(), bytes.size()),
          "io_uring does not report short sends");
  loop->remove(0, std::move(ours));
}

}  // namespace ringcache::net
