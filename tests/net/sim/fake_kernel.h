#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "base/mapping.h"
#include "net/loop/ring.h"
#include "net/sim/dice.h"

namespace ringcache::sim {

// A stream socket, as both ends see it.
struct Socket {
  size_t window = 64 * kKiB;  // the room in each direction
  size_t writable_at = 1;     // how much of that must be free for a poll to say so
  size_t low_water_mark = 1;
  std::string to_server;
  std::string to_client;
  bool half_closed = false;  // by the client
  bool reset = false;
  bool closed = false;   // by the server
  uint64_t wakeups = 0;  // the times that its waiters were woken
};

// How small and how unkind the kernel is. Chances are one in so many, or 0 for never.
struct Machine {
  size_t submission_entries = 256;
  size_t completion_entries = 1024;
  size_t buffers = 256;
  size_t buffer_size = 8 * kKiB;
  size_t short_sends = 0;     // though there is room
  size_t late_requests = 0;   // one that could complete does not yet
  size_t broken_streams = 0;  // a multishot request ends without a reason
  size_t late_notices = 0;    // one that is due stays out, so they also overtake each other
  size_t refused_loans = 0;

  static Machine random(Dice& dice);
};

// What has happened, so that a test can tell that it met what it is about.
struct Tally {
  uint64_t enters = 0;
  uint64_t bytes_moved = 0;
  uint64_t bytes_received_in_place = 0;
  uint64_t detached_input = 0;
  uint64_t detached_output = 0;
  uint64_t bytes_lent = 0;
  uint64_t refused_loans = 0;
  uint64_t reordered_notices = 0;
  uint64_t notices_after_close = 0;
  uint64_t short_sends = 0;
  uint64_t failed_sends = 0;
  uint64_t out_of_buffers = 0;
  uint64_t overflows = 0;
  uint64_t bytes_after_cancel = 0;
  uint64_t completions_after_close = 0;
  uint64_t descriptors_reused_early = 0;  // while requests on the former socket were still under way
};

// Plays io_uring as Linux 6.1 and later behave, and throws at any use that they would punish.
class FakeKernel final : public net::Ring {
 public:
  // Lets the rest of the world move while the worker is in `enter`. `timeout` is 0, or what is left of the
  // worker's sleep. Returns what is left then: 0 ends the sleep.
  using Meanwhile = std::function<Millis(Millis timeout)>;

  FakeKernel(const Machine& machine, Dice& dice, Tally& tally, Meanwhile meanwhile);

  // A real descriptor stands for the socket, so that numbers are reused as they really are.
  Fd accept(std::shared_ptr<Socket> socket);
  // Takes over the open sockets of an earlier ring. Throws unless that has let go of them all.
  void inherit(FakeKernel& earlier);
  // Throws unless every socket is closed and free of requests, and every buffer is back.
  void expect_all_returned() const;

  void enable() override {}
  io_uring_sqe& next_entry() override;
  void enter(Millis timeout) override;
  bool reap(std::vector<Completion>& completions) override;
  size_t buffer_count() const override { return machine_.buffers; }
  const char* buffer(uint16_t id) const override { return buffers_.at(id).data(); }
  void recycle(uint16_t id) override;
  size_t receive_now(int fd, std::span<const iovec> pieces) override;
  net::SocketQueues queues_of(int fd) const override;
  size_t send_room(int fd) const override;
  size_t room_to_lend(int fd) const override { return send_room(fd); }
  void reset(int fd) override { sockets_.at(fd)->reset = true; }
  void discard_notices(int /*fd*/) override {}
  void await_bytes(int fd, size_t bytes) override { sockets_.at(fd)->low_water_mark = bytes; }
  void close(Fd socket) override;

 private:
  struct Request {
    io_uring_sqe entry;
    std::shared_ptr<Socket> socket;  // null for a descriptor that is watched
    bool cancelled = false;
    uint64_t wakeups_seen = UINT64_MAX;
  };

  // A zero-copy send, until its notice. The kernel may read its pieces all that time.
  struct Loan {
    uint64_t user_data;
    std::shared_ptr<Socket> socket;
    std::vector<std::string_view> pieces;
    std::string bytes;

    void expect_unchanged() const;
  };

  void post_notices(bool all);
  void submit(const io_uring_sqe& entry);
  void send(const io_uring_sqe& entry, Socket& socket);
  void run_requests(bool all);
  // These return whether the request is over.
  bool receive(const Request& request);
  bool poll(Request& request);
  bool complete(const Request& request, int result, uint32_t flags = 0, bool goes_on = false);
  void post(Completion completion);

  const Machine machine_;
  Dice& dice_;
  Tally& tally_;
  Meanwhile meanwhile_;
  std::map<int, std::shared_ptr<Socket>> sockets_;
  std::deque<io_uring_sqe> submissions_;
  std::vector<Request> requests_;
  std::deque<Loan> loans_;
  std::vector<Completion> completions_;
  std::deque<Completion> overflow_;
  std::vector<std::string> buffers_;
  std::deque<uint16_t> free_buffers_;
  std::vector<bool> lent_;
};

}  // namespace ringcache::sim
