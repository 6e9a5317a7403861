#pragma once

#include <liburing.h>

#include <atomic>
#include <cstdint>
#include <cstring>
#include <memory>

#include "base/fd.h"
#include "base/nanos.h"
#include "uring/buffer_ring.h"

namespace ringcache::uring {

struct Completion {
  uint64_t user_data;
  int32_t result;
  uint32_t flags;
};

// An io_uring for one thread, whose requests make progress only within `enter`. It needs Linux 6.1. Failures
// throw std::system_error.
//
// This class maps the queues itself, because liburing 2.3 cannot pass IORING_ENTER_NO_IOWAIT to the kernel.
class Queues {
 public:
  struct Size {
    unsigned entries;  // at most: it takes fewer if locked memory is short
    unsigned completions_per_entry;
  };

  // `buffers` must outlive the queues.
  Queues(Size size, const BufferRing& buffers);

  // Binds the ring to the calling thread, which need not be the one that constructed it. This must be the
  // first call.
  void enable();

  // The next entry to fill, zeroed. If the queue is full, those before it are submitted first.
  io_uring_sqe& next_entry() {
    if (unsubmitted() == params_.sq_entries) enter(0);
    io_uring_sqe& entry = reinterpret_cast<io_uring_sqe*>(entries_.get())[tail_++ & (params_.sq_entries - 1)];
    std::memset(&entry, 0, sizeof entry);
    return entry;
  }
  unsigned unsubmitted() const { return tail_ - shared(params_.sq_off.head).load(std::memory_order_acquire); }

  // Submits every entry, and waits up to `timeout` (negative: for ever) for a completion.
  void enter(Nanos timeout);

  // Calls `take` for each completion that is in the queue now. `take` may add entries and call `enter`, but
  // must not call `reap`.
  template <typename Take>
  void reap(Take take) {
    const auto* queue = reinterpret_cast<const io_uring_cqe*>(rings_.get() + params_.cq_off.cqes);
    const unsigned mask = params_.cq_entries - 1;
    const auto head = shared(params_.cq_off.head);
    const unsigned end = shared(params_.cq_off.tail).load(std::memory_order_acquire);
    for (unsigned next = head.load(std::memory_order_relaxed); next != end;) {
      const io_uring_cqe& entry = queue[next & mask];
      const Completion completion{entry.user_data, entry.res, entry.flags};
      head.store(++next, std::memory_order_release);
      take(completion);
    }
  }
  // Whether completions had no room in the queue. They come with the next `enter`.
  bool overflowed() const {
    return (shared(params_.sq_off.flags).load(std::memory_order_relaxed) & IORING_SQ_CQ_OVERFLOW) != 0;
  }

 private:
  struct Unmap {
    size_t size;
    void operator()(char* data) const;
  };
  using Region = std::unique_ptr<char, Unmap>;

  Region map(uint64_t offset, size_t size) const;
  std::atomic_ref<unsigned> shared(unsigned offset) const {
    return std::atomic_ref(*reinterpret_cast<unsigned*>(rings_.get() + offset));
  }

  io_uring_params params_{};
  Fd fd_;
  Region rings_;
  Region entries_;
  unsigned tail_ = 0;  // of the submission queue. The kernel learns it in `enter`
};

}  // namespace ringcache::uring
