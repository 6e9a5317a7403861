#pragma once

#include <cstdint>
#include <string_view>

namespace ringcache::load {

// The highest bit in the flags of every item that --verify writes. The one above it stays clear, since some
// proxies and clients keep flags in a signed integer.
inline constexpr uint32_t kVerifiedFlag = 1U << 30;

// Returns a hash of the key that is the same on every machine, so that one machine can verify what another
// wrote.
uint64_t hash_of_key(std::string_view key, uint64_t seed);

// The value that --verify makes up. Its bytes follow from the key, the size and a stamp that differs from set
// to set and travels in the item's flags. So any reader can check it, with no record of what was written,
// and another key's value, a cut one or a blend of two all fail.
class Payload {
 public:
  Payload() = default;
  // Only the low 16 bits of `stamp` count, so an item's flags can be given as they are.
  Payload(std::string_view key, size_t size, uint32_t stamp);

  // Returns the item's flags: the stamp in the low 16 bits, and above it a checksum of the key and the size.
  // The result is never 0.
  uint32_t flags() const { return flags_; }
  void write(char* out, size_t size) const;
  // Whether `bytes` are the value's, from `offset` on.
  bool matches(size_t offset, std::string_view bytes) const;

 private:
  uint64_t word(size_t index) const;

  uint64_t seed_ = 0;
  uint32_t flags_ = 0;
};

}  // namespace ringcache::load
