#include "net/loop/error_queue_sends.h"

#include <linux/errqueue.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

#include "base/bytes.h"
#include "net/reserve.h"

namespace ringcache::net {
namespace {

// Returns whether SO_ZEROCOPY is on, or nothing if the socket has no such option.
std::optional<bool> has_zero_copy(int fd) {
  int is_on = 0;
  socklen_t size = sizeof is_on;
  if (::getsockopt(fd, SOL_SOCKET, SO_ZEROCOPY, &is_on, &size) != 0) return std::nullopt;
  return is_on != 0;
}

}  // namespace

ErrorQueueSends::ErrorQueueSends() { reserve_all(IoLoop::kMostLoans, sent_, closed_, to_read_, returned_); }

// If a server before an upgrade has turned zero-copy on and has not handed over its count of sends, the
// notices cannot be matched to sends, so the socket is not used for it.
bool ErrorQueueSends::enable(int fd, Numbering& numbering) {
  using enum Numbering::State;
  if (numbering.state == kUntried) {
    const int on = 1;
    const std::optional<bool> was_on = has_zero_copy(fd);
    const bool is_usable =
        was_on == (numbering.next != 0) && ::setsockopt(fd, SOL_SOCKET, SO_ZEROCOPY, &on, sizeof on) == 0;
    numbering.state = is_usable ? kOn : kUnusable;
  }
  return numbering.state == kOn;
}

// The kernel numbers a send only if it has taken some bytes.
void ErrorQueueSends::send(int fd, Numbering& numbering, Send& attempt) {
  assert(numbering.state == Numbering::State::kOn);
  const msghdr message{.msg_iov = const_cast<iovec*>(attempt.pieces.data()),
                       .msg_iovlen = attempt.pieces.size()};
  const ssize_t size = ::sendmsg(fd, &message, kFlagsOfLoan | MSG_ZEROCOPY);
  attempt.set_result_of_loan(size < 0 ? -errno : size, size > 0);
  if (size > 0) sent_.push_back({fd, attempt.slot, numbering.next++, attempt.loan});
}

bool ErrorQueueSends::has_loans(int fd) const { return std::ranges::count(sent_, fd, &Sent::fd) != 0; }

bool ErrorQueueSends::read_notice(int fd) {
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(sock_extended_err) + sizeof(sockaddr_in6))> control;
  msghdr message{.msg_control = control.data(), .msg_controllen = control.size()};
  if (::recvmsg(fd, &message, MSG_ERRQUEUE | MSG_DONTWAIT) < 0) return false;
  const cmsghdr* header = CMSG_FIRSTHDR(&message);
  if (header == nullptr) return false;
  const auto notice = load_bytes<sock_extended_err>(CMSG_DATA(header));
  if (notice.ee_origin != SO_EE_ORIGIN_ZEROCOPY) return true;
  std::erase_if(sent_, [&](const Sent& each) {
    const bool is_meant = each.fd == fd && each.number - notice.ee_info <= notice.ee_data - notice.ee_info;
    if (is_meant) returned_.push_back(each.loan);
    return is_meant;
  });
  return true;
}

// Notices may also be left from the server before an upgrade. The option is checked first, because a unix
// socket would treat the read of its error queue as a plain receive, and lose input.
bool ErrorQueueSends::read_notices(int fd, const Numbering& numbering) {
  return (numbering.state == Numbering::State::kOn || has_zero_copy(fd).value_or(false)) && read_notice(fd);
}

void ErrorQueueSends::discard_notices(int fd) {
  if (!has_zero_copy(fd).value_or(false)) return;
  for (msghdr message{}; ::recvmsg(fd, &message, MSG_ERRQUEUE | MSG_DONTWAIT) >= 0;) {
  }
}

void ErrorQueueSends::close(Fd socket) {
  const int fd = socket.get();
  while (has_loans(fd) && read_notice(fd)) {
  }
  if (!has_loans(fd)) return;
  for (Sent& each : sent_) each.is_closed |= each.fd == fd;
  closed_.push_back(std::move(socket));
}

bool ErrorQueueSends::has_unwatched(const IsWatched& is_watched) const {
  return std::ranges::any_of(sent_,
                             [&](const Sent& each) { return each.is_closed || !is_watched(each.slot); });
}

void ErrorQueueSends::read_unwatched(const IsWatched& is_watched) {
  to_read_.clear();
  for (const Sent& each : sent_) {
    if (each.is_closed || !is_watched(each.slot)) to_read_.push_back(each.fd);
  }
  for (const int fd : to_read_) {
    while (has_loans(fd) && read_notice(fd)) {
    }
  }
  std::erase_if(closed_, [this](const Fd& socket) { return !has_loans(socket.get()); });
}

}  // namespace ringcache::net
