#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>
#include <vector>

#include "base/mapping.h"
#include "base/nanos.h"
#include "net/loop/error_queue_sends.h"
#include "net/loop/io_loop.h"
#include "net/loop/read_threads.h"
#include "net/loop/socket_batch.h"
#include "net/reserve.h"

namespace ringcache::net {
namespace {

using Transfer = SocketBatch::Transfer;

constexpr size_t kMostReady = 256;
constexpr size_t kReceiveArea = 512 * kKiB;
constexpr size_t kLargestReceive = 128 * kKiB;
constexpr Millis kLookForNoticesEvery = 5;
constexpr uint64_t kWatched = uint64_t{1} << 32;
constexpr uint64_t kReadsDone = uint64_t{1} << 33;

class EpollLoop final : public IoLoop {
 public:
  EpollLoop() : epoll_(::epoll_create1(EPOLL_CLOEXEC)), area_(kReceiveArea) {
    if (!epoll_) throw_errno("cannot create an epoll instance");
    readable_.reserve(kMostReady);
    events_.reserve(kMostEvents);
    returned_loans_.reserve(kMostLoans);
  }

  std::string_view name() const override { return "epoll"; }

  // EPOLLEXCLUSIVE makes a datagram wake one worker and not all.
  void watch(int fd, SlotId token) override {
    epoll_event event{.events = EPOLLIN | EPOLLEXCLUSIVE, .data = {.u64 = kWatched | token}};
    if (::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event) != 0) throw_errno("cannot watch a descriptor");
  }

  void add(SlotId slot, int fd) override {
    reserve_all(slot + 1, refused_);
    if (slot >= sockets_.size()) sockets_.resize(slot + 1);
    sockets_[slot] = {.fd = fd};
    set_interest(slot, EPOLLIN, true);
  }

  void remove(SlotId slot, Fd fd) override {
    set_interest(slot, EPOLLIN | EPOLLOUT, false);
    std::erase(refused_, slot);
    if (fd) zero_copy_.close(std::move(fd));
  }

  // This loop reports all bytes in the `poll` that receives them, so it has none for `on_received`. The
  // sockets leave the epoll set when that is closed, which is quicker than removing each.
  void release_all(const std::function<void(SlotId, std::string_view)>& /*on_received*/) override {
    for (Socket& socket : sockets_) socket.interest = 0;
  }

  void set_receiving(SlotId slot, bool receiving) override { set_interest(slot, EPOLLIN, receiving); }
  void await_writable(SlotId slot) override { set_interest(slot, EPOLLOUT, true); }
  void limit_receives(size_t bytes) override { largest_receive_ = std::min(bytes, kLargestReceive); }
  void expect_large_values(SlotId slot, bool expected) override {
    sockets_[slot].expects_large_values = expected;
  }
  void await_bytes(SlotId slot, size_t bytes) override { set_low_water_mark(sockets_[slot].fd, bytes); }
  size_t receive_now(SlotId slot, std::span<const iovec> pieces) override {
    return receive_without_waiting(sockets_[slot].fd, pieces);
  }
  SocketQueues queues_of(SlotId slot) const override { return SocketQueues::of(sockets_[slot].fd); }
  size_t send_room(SlotId slot) const override { return send_room_of(sockets_[slot].fd); }

  size_t room_to_lend(SlotId slot) override {
    Socket& socket = sockets_[slot];
    return ErrorQueueSends::enable(socket.fd, socket.numbering) ? room_to_lend_of(socket.fd) : 0;
  }
  std::span<const LoanId> returned_loans() const override { return returned_loans_; }
  void reset(SlotId slot) override { reset_connection(sockets_[slot].fd); }
  uint32_t count_of_loans(SlotId slot) const override { return sockets_[slot].numbering.next; }
  void set_count_of_loans(SlotId slot, uint32_t count) override { sockets_[slot].numbering.next = count; }

  void read_file(std::shared_ptr<FileRead> read) override {
    if (!read_threads_) {
      epoll_event event{.events = EPOLLIN, .data = {.u64 = kReadsDone}};
      if (::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, reads_doorbell_.fd(), &event) != 0 && errno != EEXIST)
        throw std::bad_alloc();
      read_threads_.emplace(reads_doorbell_);
    }
    read_threads_->add(std::move(read));
  }
  // Ending AIO takes tens of milliseconds. Here each worker waits for that on its own thread, whereas the
  // destructors would run one after another.
  void stop() override {
    read_threads_.reset();
    batch_.stop_using_aio();
  }

  void send(std::span<Send> sends) override {
    std::array<Transfer, SocketBatch::kMostTransfers> transfers;
    while (!sends.empty()) {
      Socket& first = sockets_[sends.front().slot];
      if (sends.front().loan != Send::kNoLoan) {
        zero_copy_.send(first.fd, first.numbering, sends.front());
        sends = sends.subspan(1);
        continue;
      }
      size_t count = 0;
      for (; count < std::min(sends.size(), transfers.size()) && sends[count].loan == Send::kNoLoan; ++count)
        transfers[count] = {sockets_[sends[count].slot].fd, sends[count].pieces};
      batch_.run(SocketBatch::Direction::kSend, std::span(transfers).first(count));
      for (size_t i = 0; i < count; ++i)
        sends[i].result = transfers[i].result == -EAGAIN ? 0 : std::max<int64_t>(transfers[i].result, -1);
      sends = sends.subspan(count);
    }
  }

  std::span<const Event> poll(std::span<Send> sends, Millis timeout) override {
    send(sends);
    events_.clear();
    // Each socket that is ready can give two events.
    for (; !refused_.empty() && events_.size() < kMostEvents - 2 * kMostReady; refused_.pop_back())
      events_.push_back({Event::Kind::kFailed, refused_.back()});
    const auto fell_short = [](const Send& attempt) {
      return attempt.result != static_cast<int64_t>(attempt.size);
    };
    if (!events_.empty() || std::ranges::any_of(sends, fell_short)) timeout = 0;

    if (!zero_copy_.empty()) [[unlikely]]
      timeout = look_for_notices(timeout);
    if (!zero_copy_.returned().empty()) timeout = 0;

    std::array<epoll_event, kMostReady> ready;
    const int count = ::epoll_wait(epoll_.get(), ready.data(), ready.size(), static_cast<int>(timeout));
    if (count < 0 && errno != EINTR) throw_errno("epoll_wait failed");
    readable_.clear();
    for (int i = 0; i < count; ++i) handle(ready[i]);
    receive(readable_);
    returned_loans_.clear();
    returned_loans_.swap(zero_copy_.returned());
    return events_;
  }

 private:
  struct Socket {
    int fd = -1;
    ErrorQueueSends::Numbering numbering;
    uint16_t interest = 0;
    bool expects_large_values = false;
  };

  // Reads the zero-copy notices of sockets that epoll does not watch, at intervals. Returns `timeout`,
  // shortened to that interval if there are such sockets.
  Millis look_for_notices(Millis timeout) {
    const ErrorQueueSends::IsWatched is_watched = [this](SlotId slot) {
      return sockets_[slot].interest != 0;
    };
    if (!zero_copy_.has_unwatched(is_watched)) return timeout;
    if (const Nanos now = steady_now(); now >= next_look_for_notices_) {
      next_look_for_notices_ = now + kLookForNoticesEvery * kMillisecond;
      zero_copy_.read_unwatched(is_watched);
    }
    return timeout < 0 ? kLookForNoticesEvery : std::min(timeout, kLookForNoticesEvery);
  }

  // A socket with no interest leaves the set: a hang-up cannot be masked, and would wake the loop for ever.
  void set_interest(SlotId slot, uint32_t bits, bool on) {
    Socket& socket = sockets_[slot];
    const uint32_t wanted = on ? socket.interest | bits : socket.interest & ~bits;
    if (wanted == socket.interest) return;
    int operation = EPOLL_CTL_MOD;
    if (socket.interest == 0) operation = EPOLL_CTL_ADD;
    if (wanted == 0) operation = EPOLL_CTL_DEL;
    epoll_event event{.events = wanted, .data = {.u64 = slot}};
    if (::epoll_ctl(epoll_.get(), operation, socket.fd, &event) == 0) {
      socket.interest = static_cast<uint16_t>(wanted);
    } else if (std::ranges::find(refused_, slot) == refused_.end()) {
      refused_.push_back(slot);
    }
  }

  void handle(const epoll_event& ready) {
    const auto slot = static_cast<SlotId>(ready.data.u64);
    if (ready.data.u64 == kReadsDone && read_threads_) return read_threads_->finish();
    if ((ready.data.u64 & kWatched) != 0) {
      events_.push_back({Event::Kind::kReadable, slot});
      return;
    }
    const Socket& socket = sockets_[slot];
    uint32_t happened = ready.events;
    // A zero-copy notice also raises EPOLLERR. If the socket has a real error as well, the next wait reports
    // that again.
    if ((happened & EPOLLERR) != 0 && zero_copy_.read_notices(socket.fd, socket.numbering))
      happened &= ~EPOLLERR;
    happened = (happened & (EPOLLERR | EPOLLHUP)) != 0 ? socket.interest : happened & socket.interest;
    if ((happened & EPOLLOUT) != 0) {
      set_interest(slot, EPOLLOUT, false);
      events_.push_back({Event::Kind::kWritable, slot});
    }
    if ((happened & EPOLLIN) != 0) readable_.push_back(slot);
  }

  // Each socket gets an equal share of the area that is left.
  void receive(std::span<const SlotId> slots) {
    std::array<iovec, SocketBatch::kMostTransfers> rooms;
    std::array<Transfer, SocketBatch::kMostTransfers> transfers;
    for (size_t area_used = 0; !slots.empty();) {
      const size_t count = std::min(slots.size(), transfers.size());
      // A share is an odd number of cache lines, so that the starts of the shares do not compete for the same
      // cache sets.
      const size_t lines = ((kReceiveArea - area_used) / slots.size() / kCacheLine - 1) | 1;
      const size_t share = std::min(lines * kCacheLine, largest_receive_);
      for (size_t i = 0; i < count; ++i) {
        const Socket& socket = sockets_[slots[i]];
        rooms[i] = {area_.data() + area_used,
                    socket.expects_large_values ? std::min(share, kReceiveBeforeLargeValue) : share};
        area_used += rooms[i].iov_len;
        transfers[i] = {socket.fd, {&rooms[i], 1}};
      }
      batch_.run(SocketBatch::Direction::kReceive, std::span(transfers).first(count));
      for (size_t i = 0; i < count; ++i) report_receive(slots[i], rooms[i], transfers[i].result);
      slots = slots.subspan(count);
    }
  }

  void report_receive(SlotId slot, const iovec& room, int64_t result) {
    if (result > 0) {
      events_.push_back(
          {Event::Kind::kReceived, slot, {static_cast<char*>(room.iov_base), static_cast<size_t>(result)}});
    } else if (result != -EAGAIN) {
      events_.push_back({result == 0 ? Event::Kind::kEndOfInput : Event::Kind::kFailed, slot});
      set_interest(slot, EPOLLIN, false);
    }
  }

  Fd epoll_;
  Mapping area_;
  SocketBatch batch_;
  ErrorQueueSends zero_copy_;
  Nanos next_look_for_notices_ = 0;
  std::vector<LoanId> returned_loans_;
  size_t largest_receive_ = kLargestReceive;
  std::vector<Socket> sockets_;
  // The connections for which epoll_ctl has failed, for want of memory. The next `poll` reports them as
  // failed.
  std::vector<SlotId> refused_;
  std::vector<SlotId> readable_;
  std::vector<Event> events_;
  Doorbell reads_doorbell_;  // made at the start, since later there may be no descriptor left
  std::optional<ReadThreads> read_threads_;
};

}  // namespace

std::unique_ptr<IoLoop> make_epoll_loop() { return std::make_unique<EpollLoop>(); }

}  // namespace ringcache::net
