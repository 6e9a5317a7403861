#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "base/clock.h"
#include "base/nanos.h"

namespace ringcache {

// A request that takes this long is offered to the slow log.
inline constexpr Nanos kSlowRequest = 10 * kMillisecond;
// A worker or a process that is held up for this long has stalled.
inline constexpr Millis kShortestStall = 50;

// What the slow log tells of a request. It owns its bytes, and filling it allocates nothing.
struct RequestSummary {
  enum class Wait : uint8_t {
    kUnknown,
    kFlash,
    kMemory,
    kPredecessor,
    kStall,
    kOtherClients,
    // The request waited behind others of its connection, or for the client to read their replies.
    kEarlierRequests,
    kOwnWork,
  };

  std::string_view key() const { return {key_bytes.data(), key_size}; }
  void set_key(std::string_view text) {
    key_size = static_cast<uint8_t>(text.copy(key_bytes.data(), key_bytes.size()));
  }

  std::string_view command;  // a literal, or empty if it is not known
  // The size of a store's value. For other requests, the size of all replies that were sent together with
  // this one's.
  uint64_t size = 0;
  Wait wait = Wait::kUnknown;
  uint8_t key_size = 0;
  std::array<char, 250> key_bytes{};
};

}  // namespace ringcache
