#include <algorithm>
#include <cerrno>

#include "base/thread.h"
#include "net/loop/error_queue_sends.h"
#include "net/loop/ring.h"
#include "uring/queues.h"

namespace ringcache::net {
namespace {

// The queues are small, since some kernels count them against RLIMIT_MEMLOCK. A full queue only costs another
// system call.
constexpr uring::Queues::Size kQueueSize{.entries = 256, .completions_per_entry = 4};
// With at most this many receive buffers, a server with two busy workers stays within 12 MiB above -m.
constexpr unsigned kBufferCount = 176;
constexpr unsigned kFirstBufferCount = 8;
// Beyond this many buffers, more are offered only if several connections run out at once. One turn serves no
// more than these hold.
constexpr unsigned kBuffersForOne = 32;
constexpr size_t kBufferSize = 8 * kKiB;

class KernelRing final : public Ring {
 public:
  KernelRing() { offer_buffers(kFirstBufferCount); }

  void enable() override { queues_.enable(); }
  io_uring_sqe& next_entry() override { return queues_.next_entry(); }
  void enter(Millis timeout) override { queues_.enter(timeout * kMillisecond); }

  bool reap(std::vector<Completion>& completions) override {
    unsigned ran_out = 0;
    queues_.reap([&](const Completion& completion) {
      // The caller has reserved room for any usual number of completions. None may be lost, so if there are
      // more, this waits until memory can be had.
      if (completions.size() == completions.capacity()) [[unlikely]]
        retry_on_bad_alloc({}, [&] { completions.reserve(2 * completions.size() + 1); });
      completions.push_back(completion);
      ran_out += completion.result == -ENOBUFS ? 1 : 0;
    });
    if (ran_out > (offered_ < kBuffersForOne ? 0 : 1)) offer_buffers(std::min(2 * offered_, kBufferCount));
    return queues_.overflowed();
  }

  size_t buffer_count() const override { return offered_; }
  const char* buffer(uint16_t id) const override { return buffers_.buffer(id); }
  void recycle(uint16_t id) override { buffers_.offer(id); }

  size_t receive_now(int fd, std::span<const iovec> pieces) override {
    return receive_without_waiting(fd, pieces);
  }
  SocketQueues queues_of(int fd) const override { return SocketQueues::of(fd); }
  size_t send_room(int fd) const override { return send_room_of(fd); }
  size_t room_to_lend(int fd) const override { return room_to_lend_of(fd); }
  void reset(int fd) override { reset_connection(fd); }
  void discard_notices(int fd) override { ErrorQueueSends::discard_notices(fd); }
  void await_bytes(int fd, size_t bytes) override { set_low_water_mark(fd, bytes); }
  void close(Fd /*closed on return*/) override {}

 private:
  // The kernel uses the buffers in rotation. So it gets no more than the load needs, which keeps them in the
  // processor's cache, and the rest untouched.
  void offer_buffers(unsigned count) {
    while (offered_ < count) recycle(offered_++);
  }

  uring::BufferRing buffers_{kBufferCount, kBufferSize};
  uring::Queues queues_{kQueueSize, buffers_};
  unsigned offered_ = 0;
};

}  // namespace

std::unique_ptr<Ring> make_kernel_ring() { return std::make_unique<KernelRing>(); }

}  // namespace ringcache::net
