#pragma once

#include <cstdint>

#include "base/bytes.h"

// The parts of a Zstandard frame that a packed value leaves out (RFC 8878, section 3.1.1).
namespace ringcache::codec {

inline constexpr size_t kBlockHeaderSize = 3;

// Returns the header of a compressed block that is the last of its frame.
constexpr uint32_t block_header(size_t block_size) { return static_cast<uint32_t>(block_size << 3 | 0b101); }

// The size of the frame header that the encoder has the library write: the magic number, a descriptor of 0,
// and the window's size.
inline constexpr size_t kShortFrameHeaderSize = 6;

// The decoder gives the library this form, since it then checks the size of the contents.
struct __attribute__((packed)) SizedFrameHeader {
  uint32_t magic = 0xfd2fb528;
  uint8_t descriptor = 0b1010'0000;  // a single segment, whose size takes four bytes
  uint32_t content_size = 0;
};

}  // namespace ringcache::codec
