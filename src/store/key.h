#pragma once

#include <cstdint>
#include <string_view>

namespace ringcache::store {

// A key of 1 to 250 bytes, with its hash. Each user of the hash takes bits of its own.
struct Key {
  std::string_view text;
  uint64_t hash = 0;
};

inline constexpr size_t kMostShards = 1024;

inline uint32_t bucket_bits(uint64_t hash) { return static_cast<uint32_t>(hash); }
inline size_t shard_bits(uint64_t hash) { return hash >> 32 & (kMostShards - 1); }
inline uint16_t ghost_bits(uint64_t hash) { return hash >> 42 & 0x1fff; }
// Returns the tag that the index keeps for a key. It is never 0, which marks an empty place.
inline uint8_t tag_bits(uint64_t hash) {
  const auto bits = static_cast<uint8_t>(hash >> 56);
  return bits != 0 ? bits : 1;
}

// `is_sampled` picks `threshold` out of every kEveryKey keys. The keys picked under a lower threshold are
// among those picked under a higher one.
inline constexpr uint64_t kEveryKey = uint64_t{1} << 32;
inline bool is_sampled(uint64_t hash, uint64_t threshold) { return static_cast<uint32_t>(hash) < threshold; }

// XXH3, seeded so that clients cannot choose keys that collide.
class Hasher {
 public:
  explicit Hasher(uint64_t seed) : seed_(seed) {}
  uint64_t operator()(std::string_view key) const;

 private:
  uint64_t seed_;
};

}  // namespace ringcache::store
