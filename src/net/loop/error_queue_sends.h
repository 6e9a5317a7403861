#pragma once

#include <functional>
#include <vector>

#include "net/loop/io_loop.h"

namespace ringcache::net {

// Zero-copy sends for the epoll loop, with MSG_ZEROCOPY. The kernel numbers a socket's sends from 0, and its
// notices come as ranges of those numbers, in any order, on the socket's error queue.
class ErrorQueueSends {
 public:
  // What is known of one socket.
  struct Numbering {
    enum class State : uint8_t { kUntried, kOn, kUnusable };

    uint32_t next = 0;
    State state = State::kUntried;
  };

  ErrorQueueSends();

  // Turns zero-copy on, the first time. False if the socket cannot be used for it.
  static bool enable(int fd, Numbering& numbering);
  // Makes the attempt, on a socket that is enabled.
  void send(int fd, Numbering& numbering, Send& attempt);
  // For a socket that reports an error. False if that is no notice.
  bool read_notices(int fd, const Numbering& numbering);
  // For a loop that does not use the error queue, where an earlier server may have left notices.
  static void discard_notices(int fd);
  // Closes the socket. While it has loans, it only shuts it down, and closes it after their notices.
  void close(Fd socket);

  // The notices of a socket that is closed, or that epoll does not watch, have to be looked for.
  using IsWatched = std::function<bool(SlotId)>;
  bool has_unwatched(const IsWatched& is_watched) const;
  void read_unwatched(const IsWatched& is_watched);
  bool empty() const { return sent_.empty(); }

  // The caller takes them out.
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
