#pragma once

#include <liburing.h>

#include <cstdint>
#include <memory>
#include <vector>

#include "base/clock.h"
#include "base/fd.h"
#include "net/loop/socket_calls.h"
#include "uring/queues.h"

namespace ringcache::net {

// All that UringLoop asks of the kernel: the two queues, the receive buffers and a few socket calls. It is an
// interface so that tests can simulate the kernel.
class Ring {
 public:
  using Completion = uring::Completion;

  virtual ~Ring() = default;

  // Binds the ring to the calling thread.
  virtual void enable() = 0;

  // The next entry to fill. If the queue is full, those before it are submitted first.
  virtual io_uring_sqe& next_entry() = 0;
  // Submits every entry, and waits up to `timeout` (negative: for ever) for a completion.
  virtual void enter(Millis timeout) = 0;
  // Appends the completions in the queue. True if more had no room in it, and come with the next `enter`.
  virtual bool reap(std::vector<Completion>& completions) = 0;

  // Returns how many receive buffers are in use. They are registered as group 0.
  virtual size_t buffer_count() const = 0;
  virtual const char* buffer(uint16_t id) const = 0;
  // Gives the kernel a buffer back.
  virtual void recycle(uint16_t id) = 0;

  // These are plain system calls, mostly those of socket_calls.h. `receive_now` cannot race with the ring's
  // own receives, which take bytes only within `enter`.
  virtual size_t receive_now(int fd, std::span<const iovec> pieces) = 0;
  virtual SocketQueues queues_of(int fd) const = 0;
  virtual size_t send_room(int fd) const = 0;
  virtual size_t room_to_lend(int fd) const = 0;
  virtual void reset(int fd) = 0;
  virtual void discard_notices(int fd) = 0;
  virtual void await_bytes(int fd, size_t bytes) = 0;
  // Closes a descriptor, which ends none of the requests on its socket.
  virtual void close(Fd socket) = 0;
};

// Throws std::system_error.
std::unique_ptr<Ring> make_kernel_ring();

}  // namespace ringcache::net
