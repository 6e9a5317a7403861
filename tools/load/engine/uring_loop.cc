#include <liburing.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <vector>

#include "base/mapping.h"
#include "load/engine/loop.h"
#include "uring/queues.h"

namespace ringcache::load {
namespace {

class UringLoop final : public Loop {
 public:
  explicit UringLoop(size_t slots) : slots_(slots) {
    queues_.enable();
    for (unsigned id = 0; id < kBuffers; ++id) buffers_.offer(id);
  }

  // The buffers can be freed although operations are pending. The kernel runs those only when this thread
  // enters the ring, which it never does again.
  ~UringLoop() override {
    for (const Slot& slot : slots_) {
      if (slot.socket) ::shutdown(slot.socket.get(), SHUT_RDWR);
    }
  }

  std::string_view name() const override { return "io_uring"; }

  void attach(size_t slot, Fd socket) override {
    slots_[slot].socket = std::move(socket);
    start_receive(slot);
  }

  void detach(size_t index) override {
    Slot& slot = slots_[index];
    // Queued operations are submitted first, because they name the descriptor by a number that may be reused
    // once it is closed.
    if (queues_.unsubmitted() != 0) queues_.enter(0);
    // Closing the descriptor alone would not end the operations that are pending on the socket.
    ::shutdown(slot.socket.get(), SHUT_RDWR);
    slot.socket.reset();
    slot.queued.clear();
    ++slot.generation;
  }

  void send(size_t slot, Buffer& bytes) override {
    slots_[slot].queued.take(bytes);
    if (slots_[slot].sending.empty()) send_queued(slot);
  }

  void wait(Nanos deadline, Handler& handler) override {
    queues_.enter(std::max<Nanos>(deadline - steady_now(), 0));
    handler.on_wake();
    // Only the completions that have already arrived are handled. A later one would be given the time of this
    // wake-up, which would understate its latency.
    queues_.reap([&](const uring::Completion& completion) {
      const Event event{completion.user_data, completion.result, completion.flags};
      if ((event.tag & kSendBit) != 0) {
        sent(event, handler);
      } else {
        received(event, handler);
      }
    });
  }

 private:
  static constexpr unsigned kBuffers = 256;
  // The extra cache line spreads the buffers' starts, where most replies lie, over different sets of the
  // CPU's cache.
  static constexpr size_t kBufferSize = 16 * kKiB + kCacheLine;
  static constexpr uint64_t kSendBit = uint64_t{1} << 31;

  struct Slot {
    Fd socket;
    uint32_t generation = 0;  // tells the socket's completions from those of the slot's earlier ones
    Buffer sending;           // the kernel's until its completion, even after a detach
    size_t sent = 0;
    Buffer queued;
  };

  struct Event {
    uint64_t tag;  // the generation, kSendBit and the slot
    int result;
    uint32_t flags;

    size_t slot() const { return tag & (kSendBit - 1); }
  };

  bool is_current(const Event& event) const { return slots_[event.slot()].generation == event.tag >> 32; }
  uint64_t tag_of(size_t slot) const { return uint64_t{slots_[slot].generation} << 32 | slot; }

  void start_receive(size_t slot) {
    io_uring_sqe& entry = queues_.next_entry();
    io_uring_prep_recv_multishot(&entry, slots_[slot].socket.get(), nullptr, 0, 0);
    entry.flags |= IOSQE_BUFFER_SELECT;
    entry.buf_group = 0;
    entry.user_data = tag_of(slot);
  }

  void start_send(size_t slot) {
    const std::string_view rest = slots_[slot].sending.view().substr(slots_[slot].sent);
    io_uring_sqe& entry = queues_.next_entry();
    io_uring_prep_send(&entry, slots_[slot].socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    entry.user_data = tag_of(slot) | kSendBit;
  }

  void send_queued(size_t index) {
    Slot& slot = slots_[index];
    slot.sending.clear();
    slot.sent = 0;
    if (slot.queued.empty()) return;
    slot.sending.take(slot.queued);
    start_send(index);
  }

  void sent(const Event& event, Handler& handler) {
    Slot& slot = slots_[event.slot()];
    if (is_current(event) && event.result < 0) handler.on_lost(event.slot(), -event.result);
    if (is_current(event) && event.result >= 0) {
      slot.sent += event.result;
      if (slot.sent < slot.sending.view().size()) return start_send(event.slot());
    }
    send_queued(event.slot());
  }

  void received(const Event& event, Handler& handler) {
    if ((event.flags & IORING_CQE_F_BUFFER) != 0) {
      const unsigned id = event.flags >> IORING_CQE_BUFFER_SHIFT;
      if (is_current(event) && event.result > 0) {
        handler.on_bytes(event.slot(), {buffers_.buffer(id), static_cast<size_t>(event.result)});
      }
      buffers_.offer(id);
    }
    if (!is_current(event) || (event.flags & IORING_CQE_F_MORE) != 0) return;
    if (event.result > 0 || event.result == -ENOBUFS) {
      start_receive(event.slot());
    } else {
      handler.on_lost(event.slot(), -event.result);
    }
  }

  std::vector<Slot> slots_;
  uring::BufferRing buffers_{kBuffers, kBufferSize};
  // This is declared last, so that the ring is destroyed before the memory that it uses.
  uring::Queues queues_{{.entries = 512, .completions_per_entry = 8}, buffers_};
};

}  // namespace

std::unique_ptr<Loop> make_uring_loop(size_t slots) { return std::make_unique<UringLoop>(slots); }

}  // namespace ringcache::load
