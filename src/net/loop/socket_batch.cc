#include "net/loop/socket_batch.h"

#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <cerrno>
#include <system_error>
#include <utility>

#include "base/fd.h"

namespace ringcache::net {
namespace {

using Direction = SocketBatch::Direction;

// Fewer transfers than this are cheaper as one system call each.
constexpr size_t kFewestBatched = 3;

int64_t transfer_alone(Direction direction, const SocketBatch::Transfer& transfer) {
  const iovec& first = transfer.pieces.front();
  msghdr message{.msg_iov = const_cast<iovec*>(&first), .msg_iovlen = transfer.pieces.size()};
  ssize_t size = 0;
  if (direction == Direction::kSend) {
    size = transfer.pieces.size() == 1 ? ::send(transfer.fd, first.iov_base, first.iov_len, MSG_NOSIGNAL)
                                       : ::sendmsg(transfer.fd, &message, MSG_NOSIGNAL);
  } else {
    size = transfer.pieces.size() == 1 ? ::recv(transfer.fd, first.iov_base, first.iov_len, 0)
                                       : ::recvmsg(transfer.fd, &message, 0);
  }
  return size < 0 ? -errno : size;
}

void transfer_each(Direction direction, std::span<SocketBatch::Transfer> transfers) {
  for (SocketBatch::Transfer& transfer : transfers) transfer.result = transfer_alone(direction, transfer);
}

iocb describe_transfer(Direction direction, const SocketBatch::Transfer& transfer, size_t index) {
  const bool sends = direction == Direction::kSend;
  iocb request{.aio_data = index, .aio_fildes = static_cast<uint32_t>(transfer.fd)};
  if (transfer.pieces.size() == 1) {
    request.aio_lio_opcode = sends ? IOCB_CMD_PWRITE : IOCB_CMD_PREAD;
    request.aio_buf = reinterpret_cast<uint64_t>(transfer.pieces.front().iov_base);
    request.aio_nbytes = transfer.pieces.front().iov_len;
  } else {
    request.aio_lio_opcode = sends ? IOCB_CMD_PWRITEV : IOCB_CMD_PREADV;
    request.aio_buf = reinterpret_cast<uint64_t>(transfer.pieces.data());
    request.aio_nbytes = transfer.pieces.size();
  }
  return request;
}

}  // namespace

SocketBatch::SocketBatch() {
  if (::syscall(SYS_io_setup, kMostTransfers, &context_) != 0) context_ = 0;
  if (uses_aio() && !aio_suits_sockets()) stop_using_aio();
}

void SocketBatch::stop_using_aio() {
  if (uses_aio()) ::syscall(SYS_io_destroy, std::exchange(context_, 0));
}

// Tries AIO on a pair of sockets, since sandboxes that imitate Linux may support it only for files.
bool SocketBatch::aio_suits_sockets() const {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends.data()) != 0) return false;
  const Fd sender(ends[0]);
  const Fd receiver(ends[1]);
  char byte = 0;
  const iovec piece{&byte, 1};
  const auto gives = [&](Direction direction, const Fd& socket, int64_t result) {
    Transfer transfer{socket.get(), {&piece, 1}};
    return submit(direction, {&transfer, 1}) == 1 && transfer.result == result;
  };
  try {
    return gives(Direction::kSend, sender, 1) && gives(Direction::kReceive, receiver, 1) &&
           gives(Direction::kReceive, receiver, -EAGAIN);
  } catch (const std::system_error&) {
    return false;
  }
}

void SocketBatch::run(Direction direction, std::span<Transfer> transfers) {
  assert(transfers.size() <= kMostTransfers);
  if (!uses_aio() || transfers.size() < kFewestBatched) return transfer_each(direction, transfers);
  BatchChoice& choice = direction == Direction::kSend ? for_sends_ : for_receives_;
  const Nanos start = choice.wants_time() ? steady_now() : 0;
  transfer_each(direction, transfers.subspan(choice.wants_aio() ? submit(direction, transfers) : 0));
  choice.note_batch(transfers.size(), choice.wants_time() ? steady_now() - start : 0);
}

// Returns how many of the first transfers it has made. The kernel stops at one that it has no memory for.
size_t SocketBatch::submit(Direction direction, std::span<Transfer> transfers) const {
  std::array<iocb, kMostTransfers> requests;
  std::array<iocb*, kMostTransfers> pointers;
  for (size_t index = 0; index < transfers.size(); ++index) {
    requests[index] = describe_transfer(direction, transfers[index], index);
    pointers[index] = &requests[index];
  }
  const long submitted = std::max(::syscall(SYS_io_submit, context_, transfers.size(), pointers.data()), 0L);
  std::array<io_event, kMostTransfers> events;
  for (long left = submitted; left > 0;) {
    const long count = ::syscall(SYS_io_getevents, context_, left, left, events.data(), nullptr);
    if (count < 0 && errno != EINTR) throw_errno("io_getevents failed");
    for (long index = 0; index < count; ++index, --left)
      transfers[events[index].data].result = events[index].res;
  }
  return submitted;
}

}  // namespace ringcache::net
