#pragma once

#include <array>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "base/mapping.h"
#include "service/arrival_order.h"
#include "tiering/figures.h"

namespace ringcache::service {

// Returns about how many bytes the socket would take now, or nothing if it still has bytes to send.
std::optional<size_t> room_of_idle_socket(int fd);
using SocketProbe = std::function<std::optional<size_t>(int fd)>;

// One worker's buffers for reads of flash. A reply keeps its buffer until the socket has taken it, so slow
// readers can use up a pool. Small, large and very large buffers therefore each have a pool of their own, and
// requests that wait for a pool are served in their order of arrival. A request whose turn has come does not
// wait in these cases:
// - Its value will be copied into the reply. A connection has only one such request at a time.
// - Its socket has nothing left to send, which is true of a slow reader only at first, and a reserve has
//   room. kFitsSocket is the reserve for values that the socket will take whole, so no slow reader can tie it
//   up. kIdleSocket is the reserve for larger values.
class ReadBuffers {
 public:
  enum class Urgency {
    kAhead,  // The request's turn has not come. Such reads may use half of a pool.
    // The request's turn has come. While half of the pool is free, its buffer may have any size.
    kDue,
    // The request never waits, because reads are paused and its buffer is given back at once.
    kExempt,
  };
  enum Pool : uint8_t { kCopied, kSmall, kLarge, kVeryLarge, kFitsSocket, kIdleSocket, kPoolCount };

  struct Claim {
    size_t size;
    bool is_copied;  // the value will be copied into the reply, which then does not keep the buffer
    Urgency urgency;
    // With kDue, these are the request's connection and the bytes of its replies that are not yet in the
    // socket.
    int fd = -1;
    size_t unsent = 0;
  };
  struct Buffer {
    Mapping memory;
    Pool pool;
  };

  // Each of the pools kLarge and kVeryLarge may hold `limit` bytes.
  ReadBuffers(size_t limit, tiering::ReadCounters& counters, SocketProbe probe)
      : limit_(limit), counters_(counters), probe_(std::move(probe)) {}

  // Returns a buffer, or nothing if the request has to wait and ask again. Throws std::bad_alloc.
  std::optional<Buffer> take(const Claim& claim, Millis now);
  void give_back(Buffer buffer) noexcept;

 private:
  bool admits(Pool pool, const Claim& claim, Millis now);
  std::optional<Pool> reserve_for(const Claim& claim) const;
  Mapping allocate(size_t size);

  size_t limit_;
  tiering::ReadCounters& counters_;
  SocketProbe probe_;
  std::array<ArrivalOrder, kVeryLarge + 1> waiting_;
  std::array<size_t, kPoolCount> out_{};          // the bytes that are in use in each pool
  std::map<size_t, std::vector<Mapping>> spare_;  // by size
  size_t spare_bytes_ = 0;
};

}  // namespace ringcache::service
