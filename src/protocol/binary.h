#pragma once

#include <endian.h>

#include <cstdint>
#include <cstring>
#include <string_view>

#include "base/bytes.h"

// The binary protocol's wire format.
namespace ringcache::protocol::binary {

inline constexpr uint8_t kRequestMagic = 0x80;
inline constexpr uint8_t kResponseMagic = 0x81;

// The opcodes that this project's clients send. The server knows more: see the table in binary_command.cc.
enum class Opcode : uint8_t {
  kGet = 0x00,
  kSet = 0x01,
  kAdd = 0x02,
  kDelete = 0x04,
  kFlush = 0x08,
  kNoop = 0x0a,
  kGetKeyQuiet = 0x0d,
  kStat = 0x10,
  kTouch = 0x1c,
  kSaslAuth = 0x21,
};

enum class Status : uint16_t {
  kOk = 0x00,
  kNotFound = 0x01,
  kExists = 0x02,
  kTooLarge = 0x03,
  kInvalid = 0x04,
  kNotStored = 0x05,
  kNotNumeric = 0x06,
  kAuthFailed = 0x20,
  kAuthContinue = 0x21,
  kUnknownCommand = 0x81,
  kNoMemory = 0x82,
  kTemporaryFailure = 0x86,
};

// Returns the text that memcached sends as the value of a response with this status.
constexpr std::string_view message(Status status) {
  switch (status) {
    case Status::kNotFound: return "Not found";
    case Status::kExists: return "Data exists for key.";
    case Status::kTooLarge: return "Too large.";
    case Status::kInvalid: return "Invalid arguments";
    case Status::kNotStored: return "Not stored.";
    case Status::kNotNumeric: return "Non-numeric server-side value for incr or decr";
    case Status::kAuthFailed: return "Auth failure.";
    case Status::kUnknownCommand: return "Unknown command";
    case Status::kNoMemory: return "Out of memory allocating item";
    case Status::kTemporaryFailure: return "Temporary failure";
    case Status::kOk:
    case Status::kAuthContinue: break;
  }
  return {};
}

// The header of a request or a response, with its fields in the order of the wire. Numbers are in the host's
// byte order, except for `opaque`, which the server only echoes.
struct Header {
  uint8_t magic = kResponseMagic;
  uint8_t opcode = 0;
  uint16_t key_size = 0;
  uint8_t extras_size = 0;
  uint8_t data_type = 0;
  uint16_t status = 0;
  uint32_t body_size = 0;  // extras, key and value
  uint32_t opaque = 0;
  uint64_t cas = 0;

  static Header read(const char* from) { return load_bytes<Header>(from).swapped(); }
  char* write(char* out) const {
    const Header wire = swapped();
    std::memcpy(out, &wire, sizeof wire);
    return out + sizeof wire;
  }

  bool is_sound_response() const {
    return magic == kResponseMagic && uint32_t{key_size} + extras_size <= body_size;
  }

 private:
  Header swapped() const {
    return {magic,       opcode,          be16toh(key_size),  extras_size,
            data_type,   be16toh(status), be32toh(body_size), opaque,
            be64toh(cas)};
  }
};
static_assert(sizeof(Header) == 24);

// As the expiry time of an incr or decr, this means that a miss creates no item.
inline constexpr uint32_t kDoNotCreate = UINT32_MAX;
inline constexpr size_t kSetExtrasSize = 8;  // flags, then expiry

inline Header request_header(Opcode opcode, size_t extras_size, size_t key_size, size_t value_size) {
  return {.magic = kRequestMagic,
          .opcode = static_cast<uint8_t>(opcode),
          .key_size = static_cast<uint16_t>(key_size),
          .extras_size = static_cast<uint8_t>(extras_size),
          .body_size = static_cast<uint32_t>(extras_size + key_size + value_size)};
}

// Writes the extras of a set, add or replace, and returns their end.
inline char* write_set_extras(char* out, uint32_t flags, uint32_t expiry) {
  const uint32_t wire[] = {htobe32(flags), htobe32(expiry)};
  std::memcpy(out, wire, kSetExtrasSize);
  return out + kSetExtrasSize;
}

// Returns the client flags from the extras of a response to a get.
inline uint32_t read_flags(const char* extras) { return be32toh(load_bytes<uint32_t>(extras)); }

}  // namespace ringcache::protocol::binary
