#pragma once

#include <sys/uio.h>

#include <cerrno>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "base/clock.h"
#include "base/fd.h"
#include "base/file_reader.h"
#include "net/loop/socket_calls.h"

namespace ringcache::net {

// A connection's place in its worker. It is reused as soon as the connection is gone.
using SlotId = uint32_t;

// Identifies one of a worker's zero-copy sends, until the kernel's notice that it no longer reads the bytes.
using LoanId = uint32_t;

// One attempt to send, which never waits. The loop sets `result`: the bytes sent, or -1 if the peer is gone.
struct Send {
  static constexpr size_t kMostPieces = 1024;  // IOV_MAX
  static constexpr LoanId kNoLoan = UINT32_MAX;

  SlotId slot = 0;
  std::span<const iovec> pieces;
  size_t size = 0;
  int64_t result = 0;

  // If `loan` is set, the kernel is asked to send the pieces without copying them. The loop then sets
  // `gets_notice` if the loan will come back through `returned_loans`, and `was_refused` if the kernel has
  // declined and the bytes have to be sent as a copy.
  LoanId loan = kNoLoan;
  bool gets_notice = false;
  bool was_refused = false;

  // Sets the results of a send with a loan. `outcome` is the number of bytes sent, or a negative errno.
  void set_result_of_loan(int64_t outcome, bool is_noticed) {
    was_refused = outcome == -ENOBUFS || outcome == -ENOMEM || outcome == -EOPNOTSUPP || outcome == -EINVAL ||
                  outcome == -EFAULT || outcome == -EMSGSIZE;
    result = was_refused || outcome == -EAGAIN ? 0 : std::max<int64_t>(outcome, -1);
    gets_notice = is_noticed;
  }
};

struct Event {
  enum class Kind : uint8_t {
    kReceived,  // `bytes` stay valid until the next `poll`
    kEndOfInput,
    kFailed,
    kWritable,
    kReadable,  // `slot` is the token of a watched descriptor
  };

  Kind kind = Kind::kFailed;
  SlotId slot = 0;
  std::string_view bytes;
};

// Moves bytes for one worker, through io_uring or epoll. Between calls the kernel holds no pointer into the
// caller's memory but those of file reads, which end within `poll`, and of loans. No event is ever reported
// for a connection that has been removed. Only `watch`, `add` and `read_file` can throw std::bad_alloc, and
// then they have changed nothing.
class IoLoop : public FileReader {
 public:
  static constexpr Millis kForever = -1;
  static constexpr size_t kMostEvents = 1024;  // of one `poll`
  static constexpr size_t kMostLoans = 512;    // at a time
  static constexpr size_t kReceiveBeforeLargeValue = 512;

  virtual ~IoLoop() = default;

  virtual std::string_view name() const = 0;
  // This is called first, on the thread that makes all later calls.
  virtual void start() {}
  // This is called last, on the same thread. It waits for the file reads that have begun.
  virtual void stop() {}

  // Reports kReadable with this token for as long as `fd` is readable. If several loops watch one descriptor,
  // an event wakes only one of them.
  virtual void watch(int fd, SlotId token) = 0;
  // Returns whether the kernel keeps a watched file open for a moment after the process has ended. A socket
  // would then keep its port, so the caller watches Endpoint::readiness instead.
  virtual bool keeps_watched_open() const { return false; }
  // Starts receiving on a non-blocking socket.
  virtual void add(SlotId slot, int fd) = 0;
  // Forgets the connection, and closes its socket. `fd` is empty if the socket has been handed over.
  virtual void remove(SlotId slot, Fd fd) = 0;
  // Stops using all sockets and leaves them open, without waiting for any peer. `on_received` gets every byte
  // that the loop has taken from them and not yet reported. Afterwards only `await_bytes`, `count_of_loans`,
  // `reset`, `remove` and `stop` may be called.
  virtual void release_all(const std::function<void(SlotId, std::string_view)>& on_received) = 0;
  // Pauses or resumes receiving. Bytes that are already on their way may still be reported after a pause.
  virtual void set_receiving(SlotId slot, bool receiving) = 0;
  // Reports kWritable once, when the socket has room.
  virtual void await_writable(SlotId slot) = 0;
  // Takes no more than this from a connection at a time, so that a pause works at once. SIZE_MAX: no limit.
  virtual void limit_receives(size_t bytes) = 0;
  // While set, takes only the start of what arrives on this connection, and leaves the rest to `receive_now`.
  virtual void expect_large_values(SlotId slot, bool expected) = 0;
  // Lets the loop leave fewer than `bytes` unreported, unless the socket is full or has ended. A new
  // connection has 1.
  virtual void await_bytes(SlotId slot, size_t bytes) = 0;
  // Receives the bytes that follow the last kReceived event, without waiting, and returns their number, which
  // may be 0. An end of input or a failure is left for `poll` to report.
  virtual size_t receive_now(SlotId slot, std::span<const iovec> pieces) = 0;
  virtual SocketQueues queues_of(SlotId slot) const = 0;
  // About how many bytes a send would take now.
  virtual size_t send_room(SlotId slot) const = 0;

  // Returns how many bytes may be lent now, as `room_to_lend_of` describes. A send may have a loan only if
  // this has just returned more than 0.
  virtual size_t room_to_lend(SlotId slot) = 0;
  // Returns the loans whose notices the latest `poll` has found. Their connections may have been removed.
  virtual std::span<const LoanId> returned_loans() const = 0;
  // Ends the connection with a reset, so that its loans come back at once.
  virtual void reset(SlotId slot) = 0;
  // The number of zero-copy sends that the kernel has counted on a socket. It is handed over in an upgrade,
  // since the next epoll loop needs it to match notices to sends.
  virtual uint32_t count_of_loans(SlotId /*slot*/) const { return 0; }
  virtual void set_count_of_loans(SlotId /*slot*/, uint32_t /*count*/) {}

  // Makes each attempt and sets its result, without waiting.
  virtual void send(std::span<Send> sends) = 0;
  // Sends, and then waits up to `timeout` for an event, unless a send fell short.
  virtual std::span<const Event> poll(std::span<Send> sends, Millis timeout) = 0;
};

// Both throw std::system_error. The epoll loop needs the process to ignore SIGPIPE.
std::unique_ptr<IoLoop> make_epoll_loop();
std::unique_ptr<IoLoop> make_uring_loop();
// Throws std::system_error, with the reason, unless io_uring is allowed and does all that the loop relies on.
void probe_io_uring();

}  // namespace ringcache::net
