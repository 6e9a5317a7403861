#include <cerrno>
#include <csignal>
#include <system_error>
#include <thread>

#include "base/mapping.h"
#include "net/loop/ring.h"

namespace ringcache::net {
namespace {

// Small, since some kernels count rings against RLIMIT_MEMLOCK. A full queue only costs another system call.
constexpr unsigned kMostEntries = 256;
constexpr unsigned kFewestEntries = 8;
constexpr unsigned kCompletionsPerEntry = 4;
// The most buffers keep two busy workers within 12 MiB of -m. Their ring must have a power of two of entries.
constexpr unsigned kBufferCount = 176;
constexpr unsigned kBufferEntries = 256;
constexpr unsigned kFirstBufferCount = 8;
// One connection alone gains nothing from more: a turn serves no more than these hold.
constexpr unsigned kBuffersForOne = 32;
constexpr size_t kBufferSize = 8 * kKiB;
// From Linux 6.15, and newer than liburing 2.3's headers. Without it, waiting on a ring counts as iowait.
constexpr unsigned kFeatureNoIowait = 1U << 17;
constexpr unsigned kEnterNoIowait = 1U << 7;
// For the kernel to find memory for a request, at a millisecond each.
constexpr int kMostStalls = 5000;

void check(int result, const char* what) {
  if (result < 0) throw std::system_error(-result, std::generic_category(), what);
}

// Owns the queues. They start disabled, so that one thread can make them and another use them.
struct Queues {
  Queues() {
    int result = -ENOMEM;
    for (unsigned entries = kMostEntries; result == -ENOMEM && entries >= kFewestEntries; entries /= 2) {
      io_uring_params params{.cq_entries = entries * kCompletionsPerEntry,
                             .flags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN |
                                      IORING_SETUP_SUBMIT_ALL | IORING_SETUP_CQSIZE |
                                      IORING_SETUP_R_DISABLED};
      result = io_uring_queue_init_params(entries, &ring, &params);
    }
    check(result, result == -EINVAL ? "io_uring lacks the features of Linux 6.1" : "cannot set up io_uring");
  }
  Queues(const Queues&) = delete;
  Queues& operator=(const Queues&) = delete;
  ~Queues() { io_uring_queue_exit(&ring); }

  io_uring ring{};
};

class KernelRing final : public Ring {
 public:
  KernelRing() {
    io_uring_buf_reg registration{.ring_addr = reinterpret_cast<uint64_t>(buffer_ring()),
                                  .ring_entries = kBufferEntries};
    check(io_uring_register_buf_ring(&ring_, &registration, 0), "cannot register io_uring's receive buffers");
    offer_buffers(kFirstBufferCount);
  }

  // liburing 2.3 declares io_uring_enable_rings, but does not export it.
  void enable() override {
    check(io_uring_register(ring_.ring_fd, IORING_REGISTER_ENABLE_RINGS, nullptr, 0),
          "cannot enable io_uring");
  }

  io_uring_sqe& next_entry() override {
    if (io_uring_sq_space_left(&ring_) == 0) enter(0);
    return *io_uring_get_sqe(&ring_);
  }

  // Not through liburing's submit functions, which cannot pass kEnterNoIowait.
  void enter(Millis timeout) override {
    ring_.sq.sqe_head = ring_.sq.sqe_tail;
    io_uring_smp_store_release(ring_.sq.ktail, ring_.sq.sqe_tail);
    __kernel_timespec time{.tv_sec = timeout / 1000, .tv_nsec = timeout % 1000 * 1'000'000};
    io_uring_getevents_arg argument{.ts = reinterpret_cast<uint64_t>(&time)};
    const unsigned flags = IORING_ENTER_GETEVENTS | (timeout > 0 ? IORING_ENTER_EXT_ARG : 0) |
                           ((ring_.features & kFeatureNoIowait) != 0 ? kEnterNoIowait : 0);
    for (int stalls = 0;; ++stalls) {
      const int result = io_uring_enter2(
          ring_.ring_fd, io_uring_sq_ready(&ring_), timeout != 0 ? 1 : 0, flags,
          timeout > 0 ? reinterpret_cast<sigset_t*>(&argument) : nullptr, timeout > 0 ? sizeof argument : 0);
      const bool passing = result == -EINTR || result == -ETIME || result == -EAGAIN || result == -EBUSY;
      if (!passing || stalls == kMostStalls) check(result, "io_uring_enter failed");
      if (io_uring_sq_ready(&ring_) == 0) return;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }

  bool reap(std::vector<Completion>& completions) override {
    unsigned head = 0;
    unsigned count = 0;
    unsigned ran_out = 0;
    const io_uring_cqe* entry = nullptr;
    io_uring_for_each_cqe(&ring_, head, entry) {
      completions.push_back({entry->user_data, entry->res, entry->flags});
      ran_out += entry->res == -ENOBUFS ? 1 : 0;
      ++count;
    }
    if (ran_out > (offered_ < kBuffersForOne ? 0 : 1)) offer_buffers(std::min(2 * offered_, kBufferCount));
    io_uring_cq_advance(&ring_, count);
    return io_uring_cq_has_overflow(&ring_);
  }

  size_t buffer_count() const override { return offered_; }
  const char* buffer(uint16_t id) const override { return buffers_.data() + id * kBufferSize; }

  // The entries are reached by hand: in C++ some kernel headers put `bufs` at the wrong offset.
  void recycle(uint16_t id) override {
    io_uring_buf& entry = reinterpret_cast<io_uring_buf*>(buffer_ring())[recycled_++ % kBufferEntries];
    entry.addr = reinterpret_cast<uint64_t>(buffer(id));
    entry.len = kBufferSize;
    entry.bid = id;
    io_uring_buf_ring_advance(buffer_ring(), 1);
  }

  size_t receive_now(int fd, std::span<const iovec> pieces) override {
    return receive_without_waiting(fd, pieces);
  }
  SocketQueues queues_of(int fd) const override { return SocketQueues::of(fd); }
  size_t send_room(int fd) const override { return send_room_of(fd); }
  void close(Fd /*closed on return*/) override {}

 private:
  // The kernel uses the buffers in rotation. So it gets no more than the load needs, which keeps them in the
  // processor's cache, and the rest untouched.
  void offer_buffers(unsigned count) {
    while (offered_ < count) recycle(offered_++);
  }
  io_uring_buf_ring* buffer_ring() const {
    return reinterpret_cast<io_uring_buf_ring*>(buffer_entries_.data());
  }

  Mapping buffer_entries_{kBufferEntries * sizeof(io_uring_buf)};
  Mapping buffers_{kBufferCount * kBufferSize};
  unsigned offered_ = 0;
  unsigned recycled_ = 0;
  Queues queues_;
  io_uring& ring_ = queues_.ring;
};

}  // namespace

std::unique_ptr<Ring> make_kernel_ring() { return std::make_unique<KernelRing>(); }

}  // namespace ringcache::net
