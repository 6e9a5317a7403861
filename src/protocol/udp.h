#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>

// The frame around requests and replies over UDP: a request id, a datagram's number, how many there are, and
// two reserved bytes, each 16 bits and big-endian.
namespace ringcache::protocol::udp {

inline constexpr size_t kFrameSize = 8;
inline constexpr size_t kLargestDatagram = 1400;
inline constexpr std::string_view kSplitRequestError = "SERVER_ERROR multi-packet request not supported\r\n";

struct Datagram {
  uint16_t request_id = 0;
  bool is_whole_request = false;
  std::string_view payload;
};

// Empty if there is nothing behind the frame.
std::optional<Datagram> parse(std::string_view bytes);

// Calls `send` with each datagram of a reply, which must need no more than 65,535. An empty one needs none.
void split_reply(uint16_t request_id, std::string_view reply,
                 const std::function<void(std::string_view)>& send);

}  // namespace ringcache::protocol::udp
