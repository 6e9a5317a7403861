#include "codec/training.h"

#include <zdict.h>

#include <algorithm>
#include <array>
#include <bit>

#include "base/bytes.h"
#include "codec/encoder.h"

namespace ringcache::codec {

// Of 64 random bytes, 57 are distinct on average, and fewer than 48 once in some thousand times. Base64 has
// 41, and text fewer.
bool looks_random(std::string_view bytes) {
  constexpr size_t kWindow = 64;
  bytes = bytes.substr((bytes.size() - std::min(bytes.size(), kWindow)) / 2, kWindow);
  std::array<uint64_t, 4> seen{};
  for (const char each : bytes) seen[static_cast<uint8_t>(each) / 64] |= uint64_t{1} << (each & 63);
  size_t distinct = 0;
  for (const uint64_t word : seen) distinct += std::popcount(word);
  // Short text has many distinct bytes too, but few of them beyond ASCII.
  return distinct >= bytes.size() * 3 / 4 && std::popcount(seen[2]) + std::popcount(seen[3]) >= 6;
}

void Samples::add(std::string_view sample) {
  sample = sample.substr(0, room());
  if (sample.empty()) return;
  sizes_.push_back(sample.size());
  put(memory_.data() + std::exchange(used_, used_ + sample.size()), sample);
}

// The library's own choice of contents, ZDICT_trainFromBuffer, makes values 3% smaller. But it runs for 0.2 s
// with no pause, which would use up a container's CPU quota and stall the workers, and it takes 8 MB.
std::string Samples::train(size_t size) const {
  size_t in_contents = 0;
  size_t contents_size = 0;
  while (in_contents < sizes_.size() && contents_size < std::min(size, used_ / 2))
    contents_size += sizes_[in_contents++];
  std::string dictionary(size, 0);
  const size_t made = ZDICT_finalizeDictionary(
      dictionary.data(), size, memory_.data(), std::min(contents_size, size), memory_.data() + contents_size,
      sizes_.data() + in_contents, static_cast<unsigned>(sizes_.size() - in_contents),
      {.compressionLevel = kLevel});
  dictionary.resize(ZDICT_isError(made) != 0 ? 0 : made);
  return dictionary;
}

}  // namespace ringcache::codec
