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

// Splits a datagram into its frame and its payload. Returns nothing if it has no payload.
std::optional<Datagram> parse(std::string_view bytes);

// Returns how many datagrams a reply needs, which is 0 for an empty one. The reply must fit in 65,535.
uint16_t count_datagrams(std::string_view reply);
// Writes the reply's datagram with this `number`, which takes at most kLargestDatagram bytes. Returns its
// end.
char* write_datagram(char* out, uint16_t request_id, std::string_view reply, uint16_t number);

}  // namespace ringcache::protocol::udp
