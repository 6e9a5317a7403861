#pragma once

#include <endian.h>

#include <cstdint>
#include <cstring>
#include <string_view>

// The client's side of memcached's binary protocol.
namespace ringcache::client::binary {

enum class Opcode : uint8_t {
  kGet = 0x00,
  kSet = 0x01,
  kAdd = 0x02,
  kDelete = 0x04,
  kNoop = 0x0a,
  kGetKeyQuiet = 0x0d,
  kStat = 0x10,
  kSaslAuth = 0x21,
};

inline constexpr size_t kHeaderSize = 24;
inline constexpr size_t kSetExtrasSize = 8;  // flags, then expiry
inline constexpr uint16_t kSuccess = 0x00;
inline constexpr uint16_t kNotFound = 0x01;
inline constexpr uint16_t kExists = 0x02;
inline constexpr uint16_t kUnknownCommand = 0x81;

inline uint32_t load32(const char* in) {
  uint32_t value = 0;
  std::memcpy(&value, in, sizeof value);
  return be32toh(value);
}

inline char* store32(char* out, uint32_t value) {
  value = htobe32(value);
  std::memcpy(out, &value, sizeof value);
  return out + sizeof value;
}

// Returns the header's end, where the extras, the key and the value follow.
inline char* write_request_header(char* out, Opcode opcode, size_t extras, size_t key, size_t value) {
  std::memset(out, 0, kHeaderSize);
  store32(out, 0x80U << 24 | static_cast<uint32_t>(opcode) << 16 | static_cast<uint32_t>(key));
  out[4] = static_cast<char>(extras);
  store32(out + 8, static_cast<uint32_t>(extras + key + value));
  return out + kHeaderSize;
}

struct ResponseHeader {
  // `in` has kHeaderSize bytes or more.
  explicit ResponseHeader(std::string_view in)
      : magic(in[0]),
        opcode(static_cast<Opcode>(in[1])),
        key(load32(&in[0]) & 0xffff),
        extras(static_cast<uint8_t>(in[4])),
        status(load32(&in[4]) & 0xffff),
        body(load32(&in[8])) {}

  bool sound() const { return magic == 0x81 && extras + key <= body; }

  uint8_t magic;
  Opcode opcode;
  size_t key;
  size_t extras;
  uint16_t status;
  size_t body;  // extras, key and value together
};

}  // namespace ringcache::client::binary
