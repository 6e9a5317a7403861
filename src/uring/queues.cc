#include "uring/queues.h"

#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <numeric>
#include <system_error>
#include <thread>

namespace ringcache::uring {
namespace {

constexpr unsigned kSetupFlags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN |
                                 IORING_SETUP_SUBMIT_ALL | IORING_SETUP_CQSIZE | IORING_SETUP_R_DISABLED;
constexpr unsigned kFewestEntries = 8;
// These two flags came with Linux 6.15, and liburing 2.3's headers lack them. Without them, waiting on a ring
// counts as iowait.
constexpr unsigned kFeatureNoIowait = 1U << 17;
constexpr unsigned kEnterNoIowait = 1U << 7;
// How often `enter` retries, a millisecond apart, while the kernel has no memory for a request.
constexpr int kMostStalls = 5000;

void check(int result, const char* what) {
  if (result < 0) throw std::system_error(-result, std::generic_category(), what);
}

// A kernel that accepts DEFER_TASKRUN also has buffer rings, and keeps both queues in one mapping.
Fd set_up(Queues::Size size, io_uring_params& params) {
  int result = -ENOMEM;
  for (unsigned entries = size.entries; result == -ENOMEM && entries >= kFewestEntries; entries /= 2) {
    params = {.cq_entries = entries * size.completions_per_entry, .flags = kSetupFlags};
    result = io_uring_setup(entries, &params);
  }
  check(result, result == -EINVAL ? "io_uring lacks the features of Linux 6.1" : "cannot set up io_uring");
  return Fd(result);
}

size_t size_of_rings(const io_uring_params& params) {
  return std::max(params.sq_off.array + params.sq_entries * sizeof(unsigned),
                  params.cq_off.cqes + params.cq_entries * sizeof(io_uring_cqe));
}

}  // namespace

Queues::Queues(Size size, const BufferRing& buffers)
    : fd_(set_up(size, params_)),
      rings_(map(IORING_OFF_SQ_RING, size_of_rings(params_))),
      entries_(map(IORING_OFF_SQES, params_.sq_entries * sizeof(io_uring_sqe))) {
  // The submission queue holds indexes of entries. They are used in order, so these never change.
  auto* indexes = reinterpret_cast<unsigned*>(rings_.get() + params_.sq_off.array);
  std::iota(indexes, indexes + params_.sq_entries, 0U);
  const io_uring_buf_reg registration = buffers.registration();
  check(io_uring_register(fd_.get(), IORING_REGISTER_PBUF_RING, &registration, 1),
        "cannot register io_uring's receive buffers");
}

void Queues::enable() {
  check(io_uring_register(fd_.get(), IORING_REGISTER_ENABLE_RINGS, nullptr, 0), "cannot enable io_uring");
}

void Queues::enter(Nanos timeout) {
  shared(params_.sq_off.tail).store(tail_, std::memory_order_release);
  __kernel_timespec time{.tv_sec = timeout / kSecond, .tv_nsec = timeout % kSecond};
  io_uring_getevents_arg argument{.ts = reinterpret_cast<uint64_t>(&time)};
  const unsigned flags = IORING_ENTER_GETEVENTS | (timeout > 0 ? IORING_ENTER_EXT_ARG : 0) |
                         ((params_.features & kFeatureNoIowait) != 0 ? kEnterNoIowait : 0);
  for (int stalls = 0;; ++stalls) {
    const int result = io_uring_enter2(fd_.get(), unsubmitted(), timeout != 0 ? 1 : 0, flags,
                                       timeout > 0 ? reinterpret_cast<sigset_t*>(&argument) : nullptr,
                                       timeout > 0 ? sizeof argument : 0);
    const bool passing = result == -EINTR || result == -ETIME || result == -EAGAIN || result == -EBUSY;
    if (!passing || stalls == kMostStalls) check(result, "io_uring_enter failed");
    if (unsubmitted() == 0) return;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

Queues::Region Queues::map(uint64_t offset, size_t size) const {
  void* data = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd_.get(),
                      static_cast<off_t>(offset));
  if (data == MAP_FAILED) throw_errno("cannot map io_uring's queues");
  return {static_cast<char*>(data), Unmap{size}};
}

void Queues::Unmap::operator()(char* data) const { ::munmap(data, size); }

}  // namespace ringcache::uring
