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

// About how many bytes a send would take now. Empty if the socket still has bytes to send.
std::optional<size_t> room_of_idle_socket(int fd);
using SocketProbe = std::function<std::optional<size_t>(int fd)>;

// One worker's buffers for reads of flash. A reply keeps its buffer until the socket has taken it, so slow
// readers can use up a pool. Small, large and very large buffers therefore each have a pool of their own, and
// those that wait for one are served in their order of arrival. A request whose turn it is need not wait in
// these cases:
// - Its value will be copied into the reply. A connection has only one such request.
// - Its socket is idle, which a slow reader's is only at first, and one of two reserves has room. The
//   first is for values that the socket will take whole, so that no reader can keep its buffers.
class ReadBuffers {
 public:
  enum class Urgency {
    kAhead,  // of its request's turn: it leaves half of the limit to the others
    kDue,    // while half of the limit is free, it may have any size
    kExempt,
  };
  enum Pool : uint8_t { kCopied, kSmall, kLarge, kVeryLarge, kFitsSocket, kIdleSocket, kPoolCount };

  struct Claim {
    size_t size;
    bool is_copied;  // the value will be, so no reply keeps the buffer
    Urgency urgency;
    // Of a request that is due: its connection, and the bytes of replies that are not yet in the socket.
    int fd = -1;
    size_t unsent = 0;
  };
  struct Buffer {
    Mapping memory;
    Pool pool;
  };

  // `limit` is for each of kLarge and kVeryLarge.
  ReadBuffers(size_t limit, tiering::ReadCounters& counters, SocketProbe probe)
      : limit_(limit), counters_(counters), probe_(std::move(probe)) {}

  // Empty if it has to wait. Throws std::bad_alloc.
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
  std::array<size_t, kPoolCount> out_{};          // bytes of each pool
  std::map<size_t, std::vector<Mapping>> spare_;  // by size
  size_t spare_bytes_ = 0;
};

}  // namespace ringcache::service
