#pragma once

#include <cstdint>
#include <string>
#include <string_view>

// The binary protocol, spelt out apart from the server's own code.
namespace ringcache::packets {

inline std::string big_endian(uint64_t number, size_t size) {
  std::string bytes;
  while (size-- > 0) bytes += static_cast<char>(number >> (8 * size));
  return bytes;
}

struct Body {
  std::string extras;
  std::string key;
  std::string value;
  uint64_t cas = 0;
};

inline std::string packet(uint8_t magic, uint8_t opcode, uint16_t status, const Body& body) {
  const std::string bytes = body.extras + body.key + body.value;
  return big_endian(magic, 1) + big_endian(opcode, 1) + big_endian(body.key.size(), 2) +
         big_endian(body.extras.size(), 1) + '\0' + big_endian(status, 2) + big_endian(bytes.size(), 4) +
         "opaq" + big_endian(body.cas, 8) + bytes;
}

inline std::string ask(uint8_t opcode, const Body& body = {}) { return packet(0x80, opcode, 0, body); }
inline std::string answer(uint8_t opcode, uint16_t status, const Body& body = {}) {
  return packet(0x81, opcode, status, body);
}

}  // namespace ringcache::packets
