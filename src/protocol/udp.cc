#include "protocol/udp.h"

#include <endian.h>

#include <cstring>

#include "base/bytes.h"

namespace ringcache::protocol::udp {
namespace {

struct Frame {
  uint16_t request_id, number, count, reserved;
};
static_assert(sizeof(Frame) == kFrameSize);

constexpr size_t kRoom = kLargestDatagram - kFrameSize;

}  // namespace

std::optional<Datagram> parse(std::string_view bytes) {
  if (bytes.size() <= kFrameSize) return std::nullopt;
  const auto frame = load_bytes<Frame>(bytes.data());
  return Datagram{be16toh(frame.request_id), be16toh(frame.count) == 1, bytes.substr(kFrameSize)};
}

uint16_t count_datagrams(std::string_view reply) {
  return static_cast<uint16_t>((reply.size() + kRoom - 1) / kRoom);
}

char* write_datagram(char* out, uint16_t request_id, std::string_view reply, uint16_t number) {
  const Frame frame{htobe16(request_id), htobe16(number), htobe16(count_datagrams(reply)), 0};
  std::memcpy(out, &frame, sizeof frame);
  return put(out + sizeof frame, reply.substr(number * kRoom, kRoom));
}

}  // namespace ringcache::protocol::udp
