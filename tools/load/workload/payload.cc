#include "load/workload/payload.h"

#include <endian.h>

#include <algorithm>
#include <cstring>

#include "load/workload/random.h"

namespace ringcache::load {
namespace {

constexpr size_t kWord = sizeof(uint64_t);

}  // namespace

uint64_t hash_of_key(std::string_view key, uint64_t seed) {
  for (size_t at = 0; at < key.size(); at += kWord) {
    uint64_t part = 0;
    std::memcpy(&part, key.data() + at, std::min(kWord, key.size() - at));
    seed = mix(seed + le64toh(part));
  }
  return seed;
}

Payload::Payload(std::string_view key, size_t size, uint32_t stamp) {
  stamp &= 0xffff;
  seed_ = hash_of_key(key, mix(size << 16 | stamp));
  flags_ = kVerifiedFlag | static_cast<uint32_t>(seed_ >> 50) << 16 | stamp;
}

uint64_t Payload::word(size_t index) const { return htole64(mix(seed_ + (index + 1) * kGoldenRatio)); }

void Payload::write(char* out, size_t size) const {
  size_t at = 0;
  for (; at + kWord <= size; at += kWord) {
    const uint64_t whole = word(at / kWord);
    std::memcpy(out + at, &whole, kWord);
  }
  const uint64_t last = word(at / kWord);
  std::memcpy(out + at, &last, size - at);
}

bool Payload::matches(size_t offset, std::string_view bytes) const {
  while (!bytes.empty()) {
    const uint64_t expected = word(offset / kWord);
    const size_t skip = offset % kWord;
    const size_t size = std::min(kWord - skip, bytes.size());
    // The first comparison has a constant size, and compiles to one instruction.
    const bool same =
        size == kWord ? std::memcmp(bytes.data(), &expected, kWord) == 0
                      : std::memcmp(bytes.data(), reinterpret_cast<const char*>(&expected) + skip, size) == 0;
    if (!same) return false;
    offset += size;
    bytes.remove_prefix(size);
  }
  return true;
}

}  // namespace ringcache::load
