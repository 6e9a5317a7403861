#pragma once

#include <sys/socket.h>

#include <deque>
#include <memory>
#include <vector>

#include "net/loop/io_loop.h"
#include "net/loop/ring.h"

namespace ringcache::net {

// The io_uring loop: a multishot receive on each connection, and all of a wake-up's sends and its wait in one
// system call.
//
// Sends carry MSG_DONTWAIT, so each is over when that call returns, and only one that fell short or has a
// loan leaves a completion. A loan's notice is a second completion. Entries are made just before they are
// submitted, so none can name a descriptor that has been closed.
class UringLoop final : public IoLoop {
 public:
  explicit UringLoop(std::unique_ptr<Ring> ring);

  std::string_view name() const override { return "io_uring"; }
  void start() override { ring_->enable(); }
  void watch(int fd, SlotId token) override { watched_.push_back({fd, token}); }
  bool keeps_watched_open() const override { return true; }
  void add(SlotId slot, int fd) override;
  void remove(SlotId slot, Fd fd) override;
  void release_all(const std::function<void(SlotId, std::string_view)>& on_received) override;
  void set_receiving(SlotId slot, bool receiving) override;
  void await_writable(SlotId slot) override;
  void limit_receives(size_t bytes) override;
  void expect_large_values(SlotId slot, bool expected) override;
  void await_bytes(SlotId slot, size_t bytes) override { ring_->await_bytes(sockets_[slot].fd, bytes); }
  size_t receive_now(SlotId slot, std::span<const iovec> pieces) override;
  SocketQueues queues_of(SlotId slot) const override { return ring_->queues_of(sockets_[slot].fd); }
  size_t send_room(SlotId slot) const override { return ring_->send_room(sockets_[slot].fd); }
  size_t room_to_lend(SlotId slot) override { return ring_->room_to_lend(sockets_[slot].fd); }
  std::span<const LoanId> returned_loans() const override { return returned_loans_; }
  void reset(SlotId slot) override { ring_->reset(sockets_[slot].fd); }
  void read_file(std::shared_ptr<FileRead> read) override { waiting_reads_.push_back(std::move(read)); }
  void stop() override;
  void send(std::span<Send> sends) override;
  std::span<const Event> poll(std::span<Send> sends, Millis timeout) override;

 private:
  enum class Request : uint8_t { kReceive, kSend, kAwaitWritable, kWatch, kCancel, kReadFile, kLend };

  struct Socket {
    int fd = -1;
    uint32_t generation = 0;  // tells its completions from those of the slot's earlier connections
    bool wants_input = false;
    bool wants_writable = false;
    bool receiving = false;  // until the receive's last completion
    bool multishot = false;  // of that receive
    bool expects_large_values = false;
    bool cancelling = false;
    bool polling = false;  // for room, until the poll's last completion
    bool cancelling_poll = false;
    bool half_closed = false;
    bool in_changed = false;
    bool in_to_receive = false;
  };
  struct Watched {
    int fd;
    SlotId token;
    bool armed = false;
  };

  uint64_t tag(Request request, SlotId slot) const;
  void note_change(SlotId slot);
  void cancel_receive(SlotId slot);
  void cancel_some_multishots();
  void queue_changes();
  void queue_poll(SlotId slot);
  void queue_receives();
  void queue_file_reads();
  void queue_sends(std::span<Send> sends);
  void enter(std::span<Send> sends, Millis timeout);
  void interpret(const Ring::Completion& completion);
  void interpret_receive(SlotId slot, const Ring::Completion& completion);
  void interpret_poll(SlotId slot, const Ring::Completion& completion);

  std::unique_ptr<Ring> ring_;
  size_t largest_receive_ = SIZE_MAX;
  // The slots below this one may still have a multishot receive from before `limit_receives`.
  SlotId unchecked_ = 0;
  std::vector<Socket> sockets_;
  std::vector<Watched> watched_;
  std::vector<SlotId> changed_;
  std::vector<SlotId> to_receive_;
  std::vector<uint64_t> to_cancel_;
  std::vector<msghdr> messages_;
  std::vector<Ring::Completion> completions_;  // reaped and not yet reported
  std::vector<uint16_t> lent_buffers_;
  std::vector<Event> events_;
  std::vector<LoanId> returned_loans_;
  std::deque<std::shared_ptr<FileRead>> waiting_reads_;
  std::vector<std::shared_ptr<FileRead>> reads_;  // that the kernel has, by the index in their tags
  std::vector<SlotId> vacant_reads_;
};

}  // namespace ringcache::net
