#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/timerfd.h>

#include <array>
#include <cerrno>
#include <vector>

#include "base/mapping.h"
#include "load/engine/loop.h"

namespace ringcache::load {
namespace {

class EpollLoop final : public Loop {
 public:
  explicit EpollLoop(size_t slots)
      : epoll_(::epoll_create1(EPOLL_CLOEXEC)),
        timer_(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC)),
        slots_(slots),
        input_(256 * kKiB) {
    if (!epoll_ || !timer_) throw_errno("cannot set up epoll");
    watch(EPOLL_CTL_ADD, timer_, kTimer, EPOLLIN);
  }

  std::string_view name() const override { return "epoll"; }

  void attach(size_t slot, Fd socket) override {
    watch(EPOLL_CTL_ADD, socket, slot, EPOLLIN);
    slots_[slot].socket = std::move(socket);
  }

  void detach(size_t slot) override { slots_[slot] = {}; }

  void send(size_t slot, Buffer& bytes) override {
    slots_[slot].output.take(bytes);
    if (!slots_[slot].blocked) flush(slot);
  }

  void wait(Nanos deadline, Handler& handler) override {
    const bool may_sleep = deadline > steady_now();
    if (may_sleep) set_timer(deadline);
    std::array<epoll_event, 256> events;
    const int count = ::epoll_wait(epoll_.get(), events.data(), events.size(), may_sleep ? -1 : 0);
    if (count < 0 && errno != EINTR) throw_errno("epoll_wait failed");
    handler.on_wake();
    for (int i = 0; i < count; ++i) {
      const size_t slot = events[i].data.u64;
      if (slot == kTimer || !slots_[slot].socket) continue;
      if ((events[i].events & EPOLLOUT) != 0) flush(slot);
      if (events[i].events != EPOLLOUT) receive(slot, handler);
    }
  }

 private:
  static constexpr size_t kTimer = SIZE_MAX;

  struct Slot {
    Fd socket;
    Buffer output;
    size_t sent = 0;
    bool blocked = false;
  };

  void watch(int operation, const Fd& fd, size_t slot, uint32_t events) const {
    epoll_event event{.events = events, .data = {.u64 = slot}};
    if (::epoll_ctl(epoll_.get(), operation, fd.get(), &event) != 0) throw_errno("epoll_ctl failed");
  }

  // A timerfd is used because epoll's own timeout counts in milliseconds, which is too coarse to send on
  // schedule. Setting the timer also clears its last expiry.
  void set_timer(Nanos deadline) {
    if (std::exchange(timer_deadline_, deadline) == deadline) return;
    const itimerspec setting{.it_value = to_timespec(deadline)};
    if (::timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &setting, nullptr) != 0)
      throw_errno("timer failed");
  }

  // Sends as much as the socket takes. An error is ignored here, since a socket that has failed is also
  // readable, and `receive` reports it.
  void flush(size_t index) {
    Slot& slot = slots_[index];
    const std::string_view rest = slot.output.view().substr(slot.sent);
    const ssize_t sent = ::send(slot.socket.get(), rest.data(), rest.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent > 0) slot.sent += sent;
    const bool blocked = slot.sent < slot.output.view().size();
    if (!blocked) {
      slot.output.clear();
      slot.sent = 0;
    }
    if (std::exchange(slot.blocked, blocked) != blocked) {
      watch(EPOLL_CTL_MOD, slot.socket, index, blocked ? EPOLLIN | EPOLLOUT : EPOLLIN);
    }
  }

  void receive(size_t slot, Handler& handler) {
    const ssize_t size = ::recv(slots_[slot].socket.get(), input_.data(), input_.size(), MSG_DONTWAIT);
    if (size > 0) {
      handler.on_bytes(slot, {input_.data(), static_cast<size_t>(size)});
    } else if (size == 0 || errno != EAGAIN) {
      handler.on_lost(slot, size == 0 ? 0 : errno);
    }
  }

  Fd epoll_;
  Fd timer_;
  Nanos timer_deadline_ = 0;
  std::vector<Slot> slots_;
  std::vector<char> input_;
};

}  // namespace

std::unique_ptr<Loop> make_epoll_loop(size_t slots) { return std::make_unique<EpollLoop>(slots); }

}  // namespace ringcache::load
