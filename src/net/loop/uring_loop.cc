#include "net/loop/uring_loop.h"

#include <poll.h>
#include <sys/epoll.h>

#include <algorithm>
#include <cerrno>

#include "net/reserve.h"

namespace ringcache::net {
namespace {

// From the top, a request's user data holds its kind, then the socket's generation or the loan, and then the
// slot or an index.
constexpr unsigned kRequestShift = 60;
constexpr unsigned kGenerationShift = 32;
// The kernel searches a list for each request that is cancelled, so thousands of cancellations at once would
// be a long pause.
constexpr size_t kCancelsAtOnce = 32;
// More reads at once would overflow a device's queue, and the kernel would then start threads for them.
constexpr size_t kMostFileReads = 128;

}  // namespace

UringLoop::UringLoop(std::unique_ptr<Ring> ring) : ring_(std::move(ring)) {
  reserve_all(kMostEvents, completions_, lent_buffers_, events_);
  reserve_all(kMostLoans, returned_loans_);
  reserve_all(kMostFileReads, reads_, vacant_reads_);
}

uint64_t UringLoop::tag(Request request, SlotId slot) const {
  constexpr uint64_t kGenerationMask = (1U << (kRequestShift - kGenerationShift)) - 1;
  const bool of_socket = request == Request::kReceive || request == Request::kAwaitWritable;
  const uint64_t generation = of_socket ? sockets_[slot].generation & kGenerationMask : 0;
  return static_cast<uint64_t>(request) << kRequestShift | generation << kGenerationShift | slot;
}

void UringLoop::add(SlotId slot, int fd) {
  reserve_all(slot + 1, changed_, to_receive_, messages_);
  // A receive can be cancelled by a pause and again by the close, and a poll by the close. As a rule a socket
  // has no more completions in one wake-up either.
  reserve_all(3 * (size_t{slot} + 1), to_cancel_);
  reserve_all(3 * (size_t{slot} + 1) + kMostEvents / 2, completions_);
  if (slot >= sockets_.size()) sockets_.resize(slot + 1);
  sockets_[slot].fd = fd;
  set_receiving(slot, true);
}

void UringLoop::remove(SlotId slot, Fd fd) {
  Socket& socket = sockets_[slot];
  // Pending requests keep the socket open, so they are cancelled. A shutdown would end them too, but a peer
  // that is still sending would then never get a reset.
  if (socket.receiving) to_cancel_.push_back(tag(Request::kReceive, slot));
  if (socket.polling) to_cancel_.push_back(tag(Request::kAwaitWritable, slot));
  socket = {.generation = socket.generation + 1,
            .in_changed = socket.in_changed,
            .in_to_receive = socket.in_to_receive};
  if (fd) ring_->close(std::move(fd));
}

// The kernel searches its lists from the newest request on, and a cancelled request stays listed until it has
// ended. So this cancels the slots backwards, a few at a time. A single request to cancel all would search
// the lists anew for each request in them.
void UringLoop::release_all(const std::function<void(SlotId, std::string_view)>& on_received) {
  for (Socket& socket : sockets_) socket.wants_input = socket.wants_writable = false;
  auto uncancelled = static_cast<SlotId>(sockets_.size());
  for (SlotId busy = uncancelled; busy != 0;) {
    while (uncancelled != 0 && busy - uncancelled < kCancelsAtOnce) note_change(--uncancelled);
    for (const Event& event : poll({}, 0)) {
      if (event.kind == Event::Kind::kReceived) on_received(event.slot, event.bytes);
    }
    while (busy != uncancelled && !sockets_[busy - 1].receiving && !sockets_[busy - 1].polling) --busy;
  }
}

void UringLoop::set_receiving(SlotId slot, bool receiving) {
  sockets_[slot].wants_input = receiving;
  note_change(slot);
}

void UringLoop::await_writable(SlotId slot) {
  sockets_[slot].wants_writable = true;
  note_change(slot);
}

void UringLoop::limit_receives(size_t bytes) {
  if (largest_receive_ == SIZE_MAX) unchecked_ = static_cast<SlotId>(sockets_.size());
  if (bytes == SIZE_MAX) unchecked_ = 0;
  largest_receive_ = bytes;
}

void UringLoop::expect_large_values(SlotId slot, bool expected) {
  sockets_[slot].expects_large_values = expected;
  if (expected && sockets_[slot].multishot) cancel_receive(slot);
}

// If `send` has reaped a receive of this socket that is not reported yet, its bytes come first in the stream,
// so nothing may be received now.
size_t UringLoop::receive_now(SlotId slot, std::span<const iovec> pieces) {
  const uint64_t receive = tag(Request::kReceive, slot);
  if (std::ranges::find(completions_, receive, &Ring::Completion::user_data) != completions_.end()) return 0;
  return ring_->receive_now(sockets_[slot].fd, pieces);
}

void UringLoop::note_change(SlotId slot) {
  if (!std::exchange(sockets_[slot].in_changed, true)) changed_.push_back(slot);
}

void UringLoop::cancel_receive(SlotId slot) {
  Socket& socket = sockets_[slot];
  if (socket.receiving && !std::exchange(socket.cancelling, true))
    to_cancel_.push_back(tag(Request::kReceive, slot));
}

// After `limit_receives`, a multishot receive from before could still take all buffers for one connection. So
// those are cancelled, a few at a time, and single receives of the limited size take their place.
void UringLoop::cancel_some_multishots() {
  while (unchecked_ != 0 && to_cancel_.size() < kCancelsAtOnce) {
    if (sockets_[--unchecked_].multishot) cancel_receive(unchecked_);
  }
}

void UringLoop::queue_changes() {
  cancel_some_multishots();
  for (const SlotId slot : changed_) {
    Socket& socket = sockets_[slot];
    socket.in_changed = false;
    if (socket.wants_writable && !socket.polling) queue_poll(slot);
    if (!socket.wants_writable && socket.polling && !std::exchange(socket.cancelling_poll, true)) {
      to_cancel_.push_back(tag(Request::kAwaitWritable, slot));
    }
    if (socket.wants_input && !socket.receiving && !std::exchange(socket.in_to_receive, true)) {
      to_receive_.push_back(slot);
    }
    // A multishot receive has no back-pressure of its own.
    if (!socket.wants_input) cancel_receive(slot);
  }
  changed_.clear();
  for (const uint64_t target : to_cancel_) {
    io_uring_sqe& entry = ring_->next_entry();
    io_uring_prep_cancel64(&entry, target, 0);
    entry.user_data = tag(Request::kCancel, 0);
  }
  to_cancel_.clear();
  for (SlotId index = 0; index < watched_.size(); ++index) {
    if (std::exchange(watched_[index].armed, true)) continue;
    io_uring_sqe& entry = ring_->next_entry();
    io_uring_prep_poll_add(&entry, watched_[index].fd, POLLIN | EPOLLEXCLUSIVE);
    entry.user_data = tag(Request::kWatch, index);
  }
}

// io_uring adds POLLRDHUP to every poll, so once the peer has half-closed, a plain one ends at once, room or
// not. A multishot poll reports that once, and then waits for a change.
void UringLoop::queue_poll(SlotId slot) {
  Socket& socket = sockets_[slot];
  socket.polling = true;
  io_uring_sqe& entry = ring_->next_entry();
  io_uring_prep_poll_add(&entry, socket.fd, POLLOUT);
  if (socket.half_closed) entry.len = IORING_POLL_ADD_MULTI;
  entry.user_data = tag(Request::kAwaitWritable, slot);
}

// Starts no more receives than there are buffers. With thousands of busy connections, the rest would only get
// ENOBUFS again.
void UringLoop::queue_receives() {
  auto next = to_receive_.begin();
  for (size_t left = ring_->buffer_count(); left > 0 && next != to_receive_.end(); ++next) {
    const SlotId slot = *next;
    Socket& socket = sockets_[slot];
    socket.in_to_receive = false;
    if (!socket.wants_input) continue;
    socket.receiving = true;
    const size_t most =
        std::min(largest_receive_, socket.expects_large_values ? kReceiveBeforeLargeValue : SIZE_MAX);
    socket.multishot = most == SIZE_MAX;
    io_uring_sqe& entry = ring_->next_entry();
    io_uring_prep_recv(&entry, socket.fd, nullptr, socket.multishot ? 0 : most, 0);
    if (socket.multishot) entry.ioprio |= IORING_RECV_MULTISHOT;
    // Only a poll heeds the low-water mark.
    if (socket.expects_large_values) entry.ioprio |= IORING_RECVSEND_POLL_FIRST;
    entry.flags |= IOSQE_BUFFER_SELECT;
    entry.buf_group = 0;
    entry.user_data = tag(Request::kReceive, slot);
    --left;
  }
  to_receive_.erase(to_receive_.begin(), next);
}

void UringLoop::queue_file_reads() {
  for (; !waiting_reads_.empty(); waiting_reads_.pop_front()) {
    if (vacant_reads_.empty()) {
      if (reads_.size() == kMostFileReads) return;
      vacant_reads_.push_back(static_cast<SlotId>(reads_.size()));
      reads_.emplace_back();
    }
    const SlotId index = vacant_reads_.back();
    vacant_reads_.pop_back();
    const FileRead& read = *(reads_[index] = std::move(waiting_reads_.front()));
    io_uring_sqe& entry = ring_->next_entry();
    io_uring_prep_read(&entry, read.fd, read.into.data(), read.into.size(), read.offset);
    entry.user_data = tag(Request::kReadFile, index);
  }
}

void UringLoop::stop() {
  waiting_reads_.clear();
  while (vacant_reads_.size() != reads_.size()) poll({}, kForever);
}

// MSG_WAITALL makes a short send a failure, so that its completion is not skipped.
void UringLoop::queue_sends(std::span<Send> sends) {
  constexpr unsigned kFlags = MSG_DONTWAIT | MSG_WAITALL | MSG_NOSIGNAL;
  if (messages_.size() < sends.size()) messages_.resize(sends.size());
  for (SlotId index = 0; index < sends.size(); ++index) {
    Send& attempt = sends[index];
    attempt.result = static_cast<int64_t>(attempt.size);
    io_uring_sqe& entry = ring_->next_entry();
    if (attempt.loan != Send::kNoLoan) [[unlikely]] {
      messages_[index] = {.msg_iov = const_cast<iovec*>(attempt.pieces.data()),
                          .msg_iovlen = attempt.pieces.size()};
      io_uring_prep_sendmsg_zc(&entry, sockets_[attempt.slot].fd, &messages_[index],
                               kFlagsOfLoan | MSG_DONTWAIT);
      // Until the kernel says otherwise, it may be reading the bytes.
      attempt.gets_notice = true;
      entry.user_data = tag(Request::kLend, index) | uint64_t{attempt.loan} << kGenerationShift;
      continue;
    }
    if (attempt.pieces.size() == 1) {
      io_uring_prep_send(&entry, sockets_[attempt.slot].fd, attempt.pieces[0].iov_base, attempt.size, kFlags);
    } else {
      messages_[index] = {.msg_iov = const_cast<iovec*>(attempt.pieces.data()),
                          .msg_iovlen = attempt.pieces.size()};
      io_uring_prep_sendmsg(&entry, sockets_[attempt.slot].fd, &messages_[index], kFlags);
    }
    entry.flags |= IOSQE_CQE_SKIP_SUCCESS;
    entry.user_data = tag(Request::kSend, index);
  }
}

// A send that was whole leaves no completion. So all completions must be reaped, also those that overflowed
// the queue, before any send's result is known.
void UringLoop::enter(std::span<Send> sends, Millis timeout) {
  const size_t known = completions_.size();
  ring_->enter(timeout);
  while (ring_->reap(completions_)) ring_->enter(0);
  for (const Ring::Completion& completion : std::span(completions_).subspan(known)) {
    const auto request = static_cast<Request>(completion.user_data >> kRequestShift);
    const auto index = static_cast<SlotId>(completion.user_data);
    if (request == Request::kSend) {
      sends[index].result = completion.result == -EAGAIN ? 0 : std::max(completion.result, -1);
    } else if (request == Request::kLend && (completion.flags & IORING_CQE_F_NOTIF) == 0) {
      sends[index].set_result_of_loan(completion.result, (completion.flags & IORING_CQE_F_MORE) != 0);
    }
  }
}

void UringLoop::send(std::span<Send> sends) {
  queue_sends(sends);
  enter(sends, 0);
}

std::span<const Event> UringLoop::poll(std::span<Send> sends, Millis timeout) {
  for (const uint16_t id : lent_buffers_) ring_->recycle(id);
  lent_buffers_.clear();
  queue_sends(sends);
  queue_changes();
  queue_receives();
  queue_file_reads();
  enter(sends, completions_.empty() && to_receive_.empty() && unchecked_ == 0 ? timeout : 0);
  events_.clear();
  returned_loans_.clear();
  const size_t count = std::min(completions_.size(), kMostEvents);
  for (size_t index = 0; index < count; ++index) interpret(completions_[index]);
  completions_.erase(completions_.begin(), completions_.begin() + static_cast<ptrdiff_t>(count));
  return events_;
}

void UringLoop::interpret(const Ring::Completion& completion) {
  const auto request = static_cast<Request>(completion.user_data >> kRequestShift);
  const auto slot = static_cast<SlotId>(completion.user_data);
  if ((completion.flags & IORING_CQE_F_BUFFER) != 0)
    lent_buffers_.push_back(completion.flags >> IORING_CQE_BUFFER_SHIFT);
  if (request == Request::kLend && (completion.flags & IORING_CQE_F_NOTIF) != 0)
    returned_loans_.push_back((completion.user_data >> kGenerationShift) % kMostLoans);
  if (completion.user_data != tag(request, slot)) return;
  switch (request) {
    case Request::kReceive: interpret_receive(slot, completion); break;
    case Request::kAwaitWritable: interpret_poll(slot, completion); break;
    case Request::kWatch:
      watched_[slot].armed = false;
      events_.push_back({Event::Kind::kReadable, watched_[slot].token});
      break;
    case Request::kReadFile:
      vacant_reads_.push_back(slot);
      std::exchange(reads_[slot], nullptr)->on_done(completion.result);
      break;
    case Request::kSend:
    case Request::kLend:
    case Request::kCancel: break;
  }
}

void UringLoop::interpret_receive(SlotId slot, const Ring::Completion& completion) {
  Socket& socket = sockets_[slot];
  const int result = completion.result;
  if (result > 0) {
    events_.push_back(
        {Event::Kind::kReceived, slot, {ring_->buffer(lent_buffers_.back()), static_cast<size_t>(result)}});
  } else if (result != -ENOBUFS && result != -ECANCELED && result != -EAGAIN && result != -EINTR) {
    events_.push_back({result == 0 ? Event::Kind::kEndOfInput : Event::Kind::kFailed, slot});
    socket.wants_input = false;
  }
  if ((completion.flags & IORING_CQE_F_MORE) == 0) {
    socket.receiving = socket.cancelling = false;
    note_change(slot);
  }
}

void UringLoop::interpret_poll(SlotId slot, const Ring::Completion& completion) {
  Socket& socket = sockets_[slot];
  // After an upgrade from epoll, a notice on the error queue would end every poll at once.
  if (completion.result > 0 && (completion.result & POLLERR) != 0) ring_->discard_notices(socket.fd);
  if (completion.result == POLLRDHUP) {
    socket.half_closed = true;
  } else if (completion.result != -ECANCELED && std::exchange(socket.wants_writable, false)) {
    events_.push_back({Event::Kind::kWritable, slot});
  }
  if ((completion.flags & IORING_CQE_F_MORE) == 0) socket.polling = socket.cancelling_poll = false;
  note_change(slot);
}

std::unique_ptr<IoLoop> make_uring_loop() { return std::make_unique<UringLoop>(make_kernel_ring()); }

}  // namespace ringcache::net
