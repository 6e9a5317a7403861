#pragma once

#include <linux/aio_abi.h>
#include <sys/uio.h>

#include <cstdint>
#include <span>

#include "net/loop/batch_choice.h"

namespace ringcache::net {

// Sends or receives on several non-blocking sockets with two system calls in all. It uses Linux AIO, which
// containers allow even where they deny io_uring. AIO completes a socket's transfer within the call that
// submits it. Where AIO is denied, used up, unfit for sockets or measured to be slower, this makes one call
// for each socket.
//
// AIO has no MSG_NOSIGNAL, so the process must ignore SIGPIPE.
class SocketBatch {
 public:
  // Each SocketBatch counts this many against the system's fs.aio-max-nr.
  static constexpr size_t kMostTransfers = 32;

  enum class Direction { kReceive, kSend };
  struct Transfer {
    int fd = -1;
    std::span<const iovec> pieces;
    int64_t result = 0;  // the bytes, or a negative errno
  };

  SocketBatch();
  SocketBatch(const SocketBatch&) = delete;
  SocketBatch& operator=(const SocketBatch&) = delete;
  ~SocketBatch() { stop_using_aio(); }

  bool uses_aio() const { return context_ != 0; }
  // Gives the AIO context back, which takes the kernel some tens of milliseconds.
  void stop_using_aio();

  // Makes up to kMostTransfers attempts, none of which waits, and sets their results.
  void run(Direction direction, std::span<Transfer> transfers);

 private:
  size_t submit(Direction direction, std::span<Transfer> transfers) const;
  bool aio_suits_sockets() const;

  aio_context_t context_ = 0;
  BatchChoice for_receives_;
  BatchChoice for_sends_;
};

}  // namespace ringcache::net
