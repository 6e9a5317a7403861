#pragma once

#include <algorithm>
#include <cstdint>
#include <initializer_list>
#include <stdexcept>
#include <string>

namespace ringcache::sim {

// All of a simulation's chance. The same seed gives the same throws with any standard library.
class Dice {
 public:
  explicit Dice(uint64_t seed) : state_(seed) {}

  // SplitMix64.
  uint64_t next() {
    uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }
  size_t below(size_t bound) { return next() % bound; }
  // Never, for 0.
  bool one_in(size_t times) { return times != 0 && below(times) == 0; }
  // From 1 to `most`, with small sizes about as likely as large ones.
  size_t size(size_t most) { return 1 + below(std::max<size_t>(most >> below(12), 1)); }
  template <typename T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }
  // Letters, in which a stretch that is lost, repeated or moved shows.
  std::string letters(size_t size) {
    std::string text(size + sizeof(uint64_t), 0);
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
      const uint64_t eight = (next() & 0x0f0f0f0f0f0f0f0f) + 0x6161616161616161;
      std::copy_n(reinterpret_cast<const char*>(&eight), sizeof eight, text.data() + at);
    }
    text.resize(size);
    return text;
  }

 private:
  uint64_t state_;
};

// Ends a simulation. Far cheaper than an assertion of doctest's, and `for_each_seed` adds the seed.
inline void expect(bool holds, const char* otherwise) {
  if (!holds) throw std::logic_error(otherwise);
}

}  // namespace ringcache::sim
