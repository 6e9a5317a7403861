#pragma once

#include <memory>
#include <string_view>

#include "base/fd.h"
#include "base/nanos.h"
#include "load/engine/buffer.h"

namespace ringcache::load {

enum class IoBackend { kAuto, kIoUring, kEpoll };

// An event loop that moves bytes for a fixed number of slots, each of which may hold a socket. Only the
// thread that made a loop may use it.
class Loop {
 public:
  class Handler {
   public:
    virtual ~Handler() = default;
    // Is called each time a wait ends, before any other call for that wait.
    virtual void on_wake() = 0;
    // These two may detach any slot. `error` is an errno value, or 0 if the server closed the connection.
    virtual void on_bytes(size_t slot, std::string_view bytes) = 0;
    virtual void on_lost(size_t slot, int error) = 0;
  };

  virtual ~Loop() = default;
  virtual std::string_view name() const = 0;

  virtual void attach(size_t slot, Fd socket) = 0;
  // Closes the slot's socket. The handler gets no further call about that socket.
  virtual void detach(size_t slot) = 0;
  // Takes over the content of `bytes`, and begins to send it no later than the next `wait`.
  virtual void send(size_t slot, Buffer& bytes) = 0;
  // Returns after it has handled some events, or at `deadline`. If the deadline has passed, it only polls.
  virtual void wait(Nanos deadline, Handler& handler) = 0;
};

// These throw std::system_error if the kernel lacks or denies what they need.
std::unique_ptr<Loop> make_uring_loop(size_t slots);
std::unique_ptr<Loop> make_epoll_loop(size_t slots);

}  // namespace ringcache::load
