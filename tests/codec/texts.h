#pragma once

#include <string>

#include "codec/training.h"

namespace ringcache::codec {

// Words in an order that follows from the seed. Each kind has 256 words of its own, so a short text shrinks
// only with a dictionary of its kind.
inline std::string text(size_t size, uint64_t seed, uint64_t kind = 0) {
  const auto next = [](uint64_t& state) {
    return state = state * 6364136223846793005U + 1442695040888963407U;
  };
  std::string words(round_up(size, 8), ' ');
  for (size_t at = 0; at < size; at += 8) {
    uint64_t word = (next(seed) >> 56) + 256 * kind;
    for (size_t letter = 0; letter < 7; ++letter)
      words[at + letter] = static_cast<char>('a' + (next(word) >> 33) % 26);
  }
  words.resize(size);
  return words;
}

// The bytes of a dictionary for one kind. Those from different seeds cannot stand in for each other.
inline std::string dictionary_for(uint64_t kind, uint64_t seed = 0) {
  Samples samples(24 * kKiB);
  for (uint64_t number = 0; samples.room() != 0; ++number)
    samples.add(text(512, ~(seed << 8 | number), kind));
  return samples.train(8 * kKiB);
}

}  // namespace ringcache::codec
