#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

#include "base/mapping.h"

// A packed value is a Tag, up to three bytes of padding, and the contents of one compressed block of
// Zstandard (RFC 8878). The frame around that block is the same for all values, so it is not kept.
// Snapshots and upgrades carry these bytes as they are.
namespace ringcache::codec {

// The largest value that can be packed, which is the most that one block of Zstandard holds.
inline constexpr size_t kLargestValue = 128 * kKiB;

using DictionaryNumber = uint8_t;
inline constexpr size_t kMostDictionaries = 8;

struct Tag {
  static constexpr size_t kSize = 3;

  // Reads a tag. Any three bytes give fields that are within their ranges.
  static Tag read(const char* bytes) {
    uint32_t bits = 0;
    std::memcpy(&bits, bytes, kSize);
    return {.plain_size = (bits & (kLargestValue - 1)) + 1,
            .dictionary = static_cast<DictionaryNumber>(bits >> 17 & (kMostDictionaries - 1)),
            .padding = static_cast<uint8_t>(bits >> 22)};
  }
  void write(char* out) const {
    const auto bits = static_cast<uint32_t>((plain_size - 1) | dictionary << 17 | padding << 22);
    std::memcpy(out, &bits, kSize);
  }

  size_t plain_size = 1;  // 1 to kLargestValue
  DictionaryNumber dictionary = 0;
  uint8_t padding = 0;
};

// Whether the sizes are those of a packed value. Only unpacking shows whether the block is sound.
inline bool has_sound_tag(std::string_view packed) {
  if (packed.size() < Tag::kSize) return false;
  const Tag tag = Tag::read(packed.data());
  return Tag::kSize + tag.padding < packed.size() && packed.size() < tag.plain_size;
}

}  // namespace ringcache::codec
