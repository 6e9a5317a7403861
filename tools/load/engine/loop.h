#pragma once

#include <memory>
#include <string_view>

#include "base/fd.h"
#include "base/nanos.h"
#include "load/engine/buffer.h"

namespace ringcache::load {

enum class IoBackend { kAuto, kIoUring, kEpoll };

// Moves bytes for a fixed number of slots, each of which may hold a socket. It belongs to the thread that
// made it.
class Loop {
 public:
  class Handler {
   public:
    virtual ~Handler() = default;
    // Comes first, each time the wait ends.
    virtual void on_wake() = 0;
    // These two may detach any slot. `error` is 0 if the server closed the connection.
    virtual void on_bytes(size_t slot, std::string_view bytes) = 0;
    virtual void on_lost(size_t slot, int error) = 0;
  };

  virtual ~Loop() = default;
  virtual std::string_view name() const = 0;

  virtual void attach(size_t slot, Fd socket) = 0;
  // Closes the socket. Nothing more is heard of it.
  virtual void detach(size_t slot) = 0;
  // Empties `bytes`. They are on their way by the next wait at the latest.
  virtual void send(size_t slot, Buffer& bytes) = 0;
  // Returns after handling some events, or at the deadline. One that has passed makes it a poll.
  virtual void wait(Nanos deadline, Handler& handler) = 0;
};

// These throw std::system_error if the kernel lacks or denies what they need.
std::unique_ptr<Loop> make_uring_loop(size_t slots);
std::unique_ptr<Loop> make_epoll_loop(size_t slots);

}  // namespace ringcache::load
