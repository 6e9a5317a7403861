#pragma once

#include <cstdint>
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

// How many datagrams a reply needs, which must be no more than 65,535. An empty one needs none.
uint16_t count_datagrams(std::string_view reply);
// Writes one of them, of at most kLargestDatagram bytes, and returns its end.
char* write_datagram(char* out, uint16_t request_id, std::string_view reply, uint16_t number);

}  // namespace ringcache::protocol::udp
