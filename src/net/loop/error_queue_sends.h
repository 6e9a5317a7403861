#pragma once

#include <functional>
#include <vector>

#include "net/loop/io_loop.h"

namespace ringcache::net {

// Zero-copy sends for the epoll loop, with MSG_ZEROCOPY. The kernel numbers a socket's sends from 0, and its
// notices come as ranges of those numbers, in any order, on the socket's error queue.
class ErrorQueueSends {
 public:
  // Whether one socket can send without a copy, and the number that the kernel will give its next such send.
  struct Numbering {
    enum class State : uint8_t { kUntried, kOn, kUnusable };

    uint32_t next = 0;
    State state = State::kUntried;
  };

  ErrorQueueSends();

  // Turns zero-copy on for the socket, at the first call. Returns false if the socket cannot be used for it.
  static bool enable(int fd, Numbering& numbering);
  // Makes a send that has a loan. `enable` must have returned true for the socket.
  void send(int fd, Numbering& numbering, Send& attempt);
  // Reads a notice from a socket that reports EPOLLERR. Returns false if there is none, so that the error is
  // a real one.
  bool read_notices(int fd, const Numbering& numbering);
  // Empties a socket's error queue. The io_uring loop needs this for the notices that an epoll loop has left
  // before an upgrade.
  static void discard_notices(int fd);
  // Closes the socket. If it has loans, that is put off until their notices have been read.
  void close(Fd socket);

  // No event announces the notices of a socket that is closed or that epoll does not watch. While
  // `has_unwatched` is true, the loop calls `read_unwatched` at intervals.
  using IsWatched = std::function<bool(SlotId)>;
  bool has_unwatched(const IsWatched& is_watched) const;
  void read_unwatched(const IsWatched& is_watched);
  bool empty() const { return sent_.empty(); }

  // Returns the loans whose notices have been read. The caller empties the list.
  std::vector<LoanId>& returned() { return returned_; }

 private:
  struct Sent {
    int fd;
    SlotId slot;
    uint32_t number;
    LoanId loan;
    bool is_closed = false;
  };

  bool read_notice(int fd);
  bool has_loans(int fd) const;

  std::vector<Sent> sent_;
  std::vector<Fd> closed_;
  std::vector<int> to_read_;
  std::vector<LoanId> returned_;
};

}  // namespace ringcache::net
