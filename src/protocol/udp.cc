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

}  // namespace

std::optional<Datagram> parse(std::string_view bytes) {
  if (bytes.size() <= kFrameSize) return std::nullopt;
  const auto frame = load_bytes<Frame>(bytes.data());
  return Datagram{be16toh(frame.request_id), be16toh(frame.count) == 1, bytes.substr(kFrameSize)};
}

void split_reply(uint16_t request_id, std::string_view reply,
                 const std::function<void(std::string_view)>& send) {
  constexpr size_t kRoom = kLargestDatagram - kFrameSize;
  const auto count = static_cast<uint16_t>((reply.size() + kRoom - 1) / kRoom);
  std::array<char, kLargestDatagram> datagram;
  for (uint16_t number = 0; number < count; ++number) {
    const Frame frame{htobe16(request_id), htobe16(number), htobe16(count), 0};
    std::memcpy(datagram.data(), &frame, sizeof frame);
    send({datagram.data(), put(datagram.data() + sizeof frame, reply.substr(number * kRoom, kRoom))});
  }
}

}  // namespace ringcache::protocol::udp
