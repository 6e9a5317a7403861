#pragma once

#include <cstdint>

namespace ringcache::load {

inline constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

// SplitMix64's finaliser: every bit of the input stirs every bit of the result.
constexpr uint64_t mix(uint64_t x) {
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

// Maps 64 random bits evenly to [0, bound), with no division.
inline uint64_t below(uint64_t random, uint64_t bound) {
  return static_cast<uint64_t>(static_cast<__uint128_t>(random) * bound >> 64);
}

class Random {
 public:
  explicit Random(uint64_t seed) : state_(mix(seed)) {}
  uint64_t next() { return mix(state_ += kGoldenRatio); }
  bool chance(double probability) { return static_cast<double>(next() >> 11) * 0x1p-53 < probability; }

 private:
  uint64_t state_;
};

}  // namespace ringcache::load
