#include "load/workload/noise.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "load/workload/random.h"

namespace ringcache::load {
namespace {

// Drawing every word would take several times as long as sending it. So each stretch of a value is this one
// table, which stays in the processor's cache, XORed with a random word of its own. Two stretches then share
// a run of bytes only by chance, and no dictionary can learn them.
alignas(64) constexpr auto kNoiseTable = [] {
  std::array<uint64_t, 512> table{};
  for (size_t i = 0; i < table.size(); ++i) table[i] = mix((i + 1) * kGoldenRatio);
  return table;
}();

// Writes one `Unit` after another from `at` on while they fit, and returns where they end.
template <typename Unit>
size_t write_masked(char* out, size_t at, size_t size, uint64_t mask) {
#pragma GCC unroll 4
  for (; at + sizeof(Unit) <= size; at += sizeof(Unit)) {
    Unit unit;
    std::memcpy(&unit, &kNoiseTable[at / sizeof(uint64_t)], sizeof unit);
    unit ^= mask;
    std::memcpy(out + at, &unit, sizeof unit);
  }
  return at;
}

void write_stretch(char* out, size_t size, uint64_t mask) {
  using TwoWords [[gnu::vector_size(16)]] = uint64_t;
  size_t at = write_masked<uint64_t>(out, write_masked<TwoWords>(out, 0, size, mask), size, mask);
  for (uint64_t rest = mix(mask); at < size; rest >>= 8) out[at++] = static_cast<char>(rest);
}

}  // namespace

void write_noise(char* out, size_t size, uint64_t seed) {
  for (size_t at = 0; at < size; at += sizeof kNoiseTable) {
    write_stretch(out + at, std::min(size - at, sizeof kNoiseTable), mix(seed + at));
  }
}

}  // namespace ringcache::load
