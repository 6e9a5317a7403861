#pragma once

#include <sys/socket.h>

#include <span>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/fd.h"
#include "base/nanos.h"

// What the two processes of an upgrade say about items, as docs/internals/file-formats.md describes it.
// The structures are laid out as on the wire. A later release may add fields at the end of a head, and a
// reader takes those that are missing for 0.
namespace ringcache::upgrade {

// The first frame, which the donor sends. Its body has the donor's dictionaries, as in
// snapshot/dictionaries.h. Only a receiver that answers with a plan gets packed values.
struct Greeting {
  uint64_t next_cas = 0;
  uint64_t items = 0;
  uint64_t memory_limit = 0;
  uint64_t used_bytes = 0;
  uint64_t flush_at = 0;    // the Unix time of a delayed flush_all; 0: none
  uint64_t most_lanes = 0;  // 0 if the donor is too old to take a plan
  uint64_t hash_check = 0;  // the donor's hash of kHashCheckKey
};
inline constexpr std::string_view kHashCheckKey = "ringcache";

// A request from the receiver. Its body has the keys that are wanted at once, each behind a byte with its
// size.
//
// The first order may be a plan instead. Its body is from `encode_shares`, and the sockets of the lanes after
// the first follow it. A lane is a channel for the keys whose shard bits modulo the lanes are its number.
struct Order {
  uint64_t stream_bytes = 0;  // about how much of the other items to send too
  uint64_t budget = 0;        // the memory that those may take in all; 0: any
  uint64_t lanes = 0;         // a power of two in a plan, and otherwise 0
};

// The donor's answer to a plan.
struct Agreement {
  uint64_t lanes = 0;  // a power of two, and no more than were offered
};

// The donor answers each order with one or more of these. The body has a snapshot's records of items that the
// donor has removed from its own store.
struct Delivery {
  uint64_t is_last = 0;   // it completes the order
  uint64_t is_empty = 0;  // the lane has no more items, and the donor closes it
  uint64_t resident_bytes = 0;
  uint64_t left_out = 0;  // items dropped for the budget since the last delivery
};

inline constexpr size_t kMostLanes = 16;

// A blocking stream socket of frames: the sizes of a head and a body, in 32 bits each, and then the two.
// Failures throw std::runtime_error. While memory is short it waits for some.
class Channel {
 public:
  // A wait lasts `timeout` at most, or with -1 for as long as the other process lives. It also ends while
  // `interrupt` is readable.
  Channel(Fd socket, Nanos timeout, int interrupt = -1)
      : socket_(std::move(socket)), timeout_(timeout), interrupt_(interrupt) {}

  template <typename Head>
  void send(const Head& head, std::string_view body) {
    send_frame(bytes_of(head), body);
  }
  // Waits for a frame and fills in `head`. Returns the body, which is valid until the next call.
  template <typename Head>
  std::string_view receive(Head& head) {
    head = {};
    return receive_frame(reinterpret_cast<char*>(&head), sizeof head);
  }
  // Passes open sockets to the other process, which must know how many come.
  void send_sockets(std::span<const Fd> sockets);
  std::vector<Fd> receive_sockets(size_t count);
  void close() { socket_.reset(); }

 private:
  void send_frame(std::string_view head, std::string_view body);
  std::string_view receive_frame(char* head, size_t head_size);
  // These two wait until some bytes have moved, and return how many.
  size_t send_some(const msghdr& message);
  size_t receive_some(msghdr& message);
  void read(char* into, size_t size);
  void await(short events) const;

  Fd socket_;
  Nanos timeout_;
  int interrupt_;
  std::string buffer_;
};

}  // namespace ringcache::upgrade
