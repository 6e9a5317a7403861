#pragma once

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "base/mapping.h"
#include "service/arrival_order.h"
#include "tiering/figures.h"

namespace ringcache::service {

// One worker's buffers for reads of flash. A reply keeps its buffer until the client has read it, so small,
// large and very large buffers each have a limit of their own, and never wait for another kind.
// Those that do wait are served in their order of arrival.
class ReadBuffers {
 public:
  enum class Urgency {
    kAhead,  // of its request's turn: it leaves half of the limit to the others
    kDue,    // while half of the limit is free, it may have any size
    kExempt,
  };

  // `limit` is for each of the two larger kinds.
  ReadBuffers(size_t limit, tiering::ReadCounters& counters) : limit_(limit), counters_(counters) {}

  // `fd` names the connection of a request that is due. Empty if it has to wait. Throws std::bad_alloc.
  std::optional<Mapping> take(size_t size, Urgency urgency, int fd, Millis now);
  void give_back(Mapping buffer) noexcept;

 private:
  size_t limit_;
  tiering::ReadCounters& counters_;
  std::array<ArrivalOrder, 3> waiting_;
  std::array<size_t, 3> out_{};                   // bytes of each kind
  std::map<size_t, std::vector<Mapping>> spare_;  // by size
  size_t spare_bytes_ = 0;
};

}  // namespace ringcache::service
