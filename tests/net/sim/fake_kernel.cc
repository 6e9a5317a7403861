#include "net/sim/fake_kernel.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <cerrno>
#include <span>

namespace ringcache::sim {
namespace {

// io_uring reports these whether or not they were asked for.
constexpr unsigned kAlwaysPolled = POLLERR | POLLHUP | POLLRDHUP;

unsigned readiness(const Socket& socket) {
  if (socket.reset) return POLLOUT | POLLHUP | POLLRDHUP;
  return (socket.to_client.size() + socket.writable_at <= socket.window ? POLLOUT : 0) |
         (socket.half_closed ? POLLRDHUP : 0);
}

template <typename T>
T* address_in(const io_uring_sqe& entry) {
  return reinterpret_cast<T*>(entry.addr);  // NOLINT(performance-no-int-to-ptr)
}

}  // namespace

Machine Machine::random(Dice& dice) {
  return {.submission_entries = dice.pick<size_t>({2, 8, 256}),
          .completion_entries = dice.pick<size_t>({2, 8, 1024}),
          .buffers = dice.pick<size_t>({1, 4, 64}),
          .buffer_size = dice.pick<size_t>({500, 8 * kKiB}),
          .short_sends = dice.pick<size_t>({0, 2, 10}),
          .late_requests = dice.pick<size_t>({0, 2, 10}),
          .broken_streams = dice.pick<size_t>({0, 10}),
          .late_notices = dice.pick<size_t>({0, 1, 2}),
          .refused_loans = dice.pick<size_t>({0, 0, 5})};
}

FakeKernel::FakeKernel(const Machine& machine, Dice& dice, Tally& tally, Meanwhile meanwhile)
    : machine_(machine),
      dice_(dice),
      tally_(tally),
      meanwhile_(std::move(meanwhile)),
      buffers_(machine.buffers, std::string(machine.buffer_size, 0)),
      lent_(machine.buffers) {
  for (size_t id = 0; id < machine.buffers; ++id) free_buffers_.push_back(id);
}

Fd FakeKernel::accept(std::shared_ptr<Socket> socket) {
  Fd fd(::eventfd(0, EFD_CLOEXEC));
  expect(static_cast<bool>(fd), "out of descriptors");
  // The number is free, so a socket that still has it was closed without the ring.
  if (const auto former = std::exchange(sockets_[fd.get()], std::move(socket))) former->closed = true;
  for (const Request& request : requests_) tally_.descriptors_reused_early += request.entry.fd == fd.get();
  return fd;
}

size_t FakeKernel::receive_now(int fd, std::span<const iovec> pieces) {
  std::string& waiting = sockets_.at(fd)->to_server;
  size_t size = 0;
  for (const iovec& piece : pieces)
    size += waiting.copy(static_cast<char*>(piece.iov_base), piece.iov_len, size);
  waiting.erase(0, size);
  tally_.bytes_moved += size;
  tally_.bytes_received_in_place += size;
  return size;
}

net::SocketQueues FakeKernel::queues_of(int fd) const {
  const Socket& socket = *sockets_.at(fd);
  return {static_cast<int>(socket.to_server.size()), static_cast<int>(socket.to_client.size())};
}

size_t FakeKernel::send_room(int fd) const {
  const Socket& socket = *sockets_.at(fd);
  return socket.window - socket.to_client.size();
}

void FakeKernel::close(Fd socket) {
  Socket& closing = *sockets_.at(socket.get());
  closing.closed = true;
  ++closing.wakeups;
  sockets_.erase(socket.get());
}

void FakeKernel::inherit(FakeKernel& earlier) {
  for (const Request& request : earlier.requests_)
    expect(!request.socket || request.socket->closed, "a request is left on a detached socket");
  for (const Loan& loan : earlier.loans_) loan.expect_unchanged();
  sockets_ = std::move(earlier.sockets_);
  for (const auto& [fd, socket] : sockets_) expect(socket->low_water_mark == 1, "a low-water mark is left");
}

void FakeKernel::expect_all_returned() const {
  expect(sockets_.empty(), "a descriptor is still open");
  for (const Request& request : requests_) expect(!request.socket, "a request keeps a closed socket alive");
  expect(loans_.empty(), "the worker sleeps though a notice is to come");
  expect(free_buffers_.size() == machine_.buffers, "a receive buffer was not recycled");
}

void FakeKernel::recycle(uint16_t id) {
  expect(lent_.at(id), "a receive buffer was recycled twice");
  lent_[id] = false;
  buffers_[id].assign(machine_.buffer_size, '#');
  free_buffers_.push_back(id);
}

io_uring_sqe& FakeKernel::next_entry() {
  if (submissions_.size() == machine_.submission_entries) enter(0);
  return submissions_.emplace_back();
}

void FakeKernel::enter(Millis timeout) {
  ++tally_.enters;
  for (; !overflow_.empty() && completions_.size() < machine_.completion_entries; overflow_.pop_front()) {
    completions_.push_back(overflow_.front());
  }
  for (; !submissions_.empty(); submissions_.pop_front()) submit(submissions_.front());
  meanwhile_(0);
  run_requests(false);
  post_notices(false);
  while (timeout != 0 && completions_.empty()) {
    run_requests(true);
    if (completions_.empty()) post_notices(true);
    if (completions_.empty()) timeout = meanwhile_(timeout);
  }
}

bool FakeKernel::reap(std::vector<Completion>& completions) {
  completions.insert(completions.end(), completions_.begin(), completions_.end());
  completions_.clear();
  return !overflow_.empty();
}

void FakeKernel::submit(const io_uring_sqe& entry) {
  if (entry.opcode == IORING_OP_ASYNC_CANCEL) {
    const auto target = std::ranges::find_if(
        requests_, [&](const Request& request) { return request.entry.user_data == entry.addr; });
    if (target != requests_.end()) target->cancelled = true;
    return post({entry.user_data, target != requests_.end() ? 0 : -ENOENT, 0});
  }
  if (entry.opcode == IORING_OP_POLL_ADD && (entry.poll32_events & POLLIN) != 0)
    return requests_.push_back({entry});
  expect(sockets_.contains(entry.fd), "a request names a closed descriptor");
  const std::shared_ptr<Socket>& socket = sockets_[entry.fd];
  if (entry.opcode == IORING_OP_SEND || entry.opcode == IORING_OP_SENDMSG ||
      entry.opcode == IORING_OP_SENDMSG_ZC)
    return send(entry, *socket);
  expect(entry.opcode == IORING_OP_RECV || entry.opcode == IORING_OP_POLL_ADD, "an unknown request");
  for (const Request& other : requests_) {
    expect(other.socket != socket || other.entry.opcode != entry.opcode, "two like requests on one socket");
  }
  requests_.push_back({entry, socket});
}

void FakeKernel::Loan::expect_unchanged() const {
  std::string now;
  for (const std::string_view piece : pieces) now += piece;
  expect(now == bytes, "bytes have changed while the kernel could read them");
}

// With `all`, at least one comes, since the worker would otherwise sleep.
void FakeKernel::post_notices(bool all) {
  for (size_t left = loans_.size(); left != 0 && (all || !dice_.one_in(machine_.late_notices));
       --left, all = false) {
    const auto loan =
        loans_.begin() + static_cast<ptrdiff_t>(machine_.late_notices != 0 ? dice_.below(left) : 0);
    loan->expect_unchanged();
    tally_.reordered_notices += loan != loans_.begin();
    tally_.notices_after_close += loan->socket->closed;
    post({loan->user_data, 0, IORING_CQE_F_NOTIF});
    loans_.erase(loan);
  }
}

void FakeKernel::send(const io_uring_sqe& entry, Socket& socket) {
  const bool lends = entry.opcode == IORING_OP_SENDMSG_ZC;
  if (lends && dice_.one_in(machine_.refused_loans)) {
    ++tally_.refused_loans;
    return post({entry.user_data, -ENOMEM, 0});
  }
  // Even a send that fails has a notice.
  if (lends) loans_.push_back({entry.user_data, sockets_.at(entry.fd)});
  const uint32_t flags = lends ? IORING_CQE_F_MORE : 0;
  expect((entry.msg_flags & MSG_DONTWAIT) != 0, "a send may outlast its bytes");
  const iovec single{address_in<void>(entry), entry.len};
  std::span<const iovec> pieces(&single, 1);
  if (entry.opcode != IORING_OP_SEND) {
    pieces = {address_in<msghdr>(entry)->msg_iov, address_in<msghdr>(entry)->msg_iovlen};
  }
  expect(!pieces.empty() && pieces.size() <= UIO_MAXIOV, "a send has no pieces, or too many");
  if (socket.reset) {
    ++tally_.failed_sends;
    return post({entry.user_data, -EPIPE, flags});
  }
  size_t room = socket.window - socket.to_client.size();
  if (dice_.one_in(machine_.short_sends)) room = dice_.size(room + 1) - 1;
  size_t wanted = 0;
  for (const iovec& piece : pieces) {
    if (wanted < room) {
      const std::string_view bytes(static_cast<const char*>(piece.iov_base),
                                   std::min(piece.iov_len, room - wanted));
      socket.to_client += bytes;
      if (lends) loans_.back().bytes += loans_.back().pieces.emplace_back(bytes);
    }
    wanted += piece.iov_len;
  }
  const auto sent = static_cast<int>(std::min(wanted, room));
  tally_.bytes_moved += sent;
  tally_.bytes_lent += lends ? sent : 0;
  tally_.short_sends += room < wanted;
  const bool failed = sent == 0 || (room < wanted && (entry.msg_flags & MSG_WAITALL) != 0);
  if (failed || (entry.flags & IOSQE_CQE_SKIP_SUCCESS) == 0)
    post({entry.user_data, sent != 0 ? sent : -EAGAIN, flags});
}

void FakeKernel::run_requests(bool all) {
  if (requests_.empty()) return;
  std::swap(requests_.front(), requests_[dice_.below(requests_.size())]);
  for (size_t i = 0; i < requests_.size();) {
    Request& request = requests_[i];
    // Those on a closed socket linger, to meet its slot's next connection.
    const bool lingers =
        machine_.late_requests != 0 && request.socket && request.socket->closed && !dice_.one_in(8);
    const bool late = !all && (lingers || dice_.one_in(machine_.late_requests));
    if (!late && (request.entry.opcode == IORING_OP_RECV ? receive(request) : poll(request))) {
      requests_.erase(requests_.begin() + static_cast<ptrdiff_t>(i));
    } else {
      ++i;
    }
  }
}

bool FakeKernel::receive(const Request& request) {
  Socket& socket = *request.socket;
  for (;;) {
    const bool ready = socket.to_server.size() >= std::min(socket.low_water_mark, socket.window) ||
                       socket.half_closed || socket.reset;
    if (request.cancelled && (!ready || dice_.one_in(2))) return complete(request, -ECANCELED);
    if (!ready) return false;
    // A buffer is picked first, even for the end of the input.
    if (free_buffers_.empty()) {
      ++tally_.out_of_buffers;
      return complete(request, -ENOBUFS);
    }
    if (socket.to_server.empty()) return complete(request, socket.reset ? -ECONNRESET : 0);
    const uint16_t id = free_buffers_.front();
    free_buffers_.pop_front();
    lent_[id] = true;
    const size_t size = socket.to_server.copy(
        buffers_[id].data(),
        std::min<size_t>(machine_.buffer_size, request.entry.len != 0 ? request.entry.len : SIZE_MAX));
    socket.to_server.erase(0, size);
    tally_.bytes_moved += size;
    tally_.bytes_after_cancel += request.cancelled ? size : 0;
    if (complete(request, static_cast<int>(size), IORING_CQE_F_BUFFER | id << IORING_CQE_BUFFER_SHIFT,
                 (request.entry.ioprio & IORING_RECV_MULTISHOT) != 0)) {
      return true;
    }
  }
}

// A multishot poll tells the state once, and then again at each wake-up. Only a cancel is sure to end it.
bool FakeKernel::poll(Request& request) {
  if (!request.socket) {
    pollfd watched{.fd = request.entry.fd, .events = POLLIN};
    return ::poll(&watched, 1, 0) == 1 && complete(request, POLLIN);
  }
  if (request.cancelled) return complete(request, -ECANCELED);
  const bool multishot = (request.entry.len & IORING_POLL_ADD_MULTI) != 0;
  const uint64_t wakeups = request.socket->wakeups;
  if (multishot && std::exchange(request.wakeups_seen, wakeups) == wakeups) return false;
  const unsigned events = readiness(*request.socket) & (request.entry.poll32_events | kAlwaysPolled);
  return events != 0 && complete(request, static_cast<int>(events), 0, multishot);
}

// A multishot request ends when the completion queue is full.
bool FakeKernel::complete(const Request& request, int result, uint32_t flags, bool goes_on) {
  goes_on = goes_on && overflow_.empty() && completions_.size() < machine_.completion_entries &&
            !dice_.one_in(machine_.broken_streams);
  tally_.completions_after_close += request.socket && request.socket->closed;
  post({request.entry.user_data, result, flags | (goes_on ? IORING_CQE_F_MORE : 0)});
  return !goes_on;
}

void FakeKernel::post(Completion completion) {
  if (overflow_.empty() && completions_.size() < machine_.completion_entries) {
    return completions_.push_back(completion);
  }
  ++tally_.overflows;
  overflow_.push_back(completion);
}

}  // namespace ringcache::sim
