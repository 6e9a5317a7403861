#pragma once

#include <cstddef>
#include <cstdint>

namespace ringcache::load {

// Fills `out` with bytes that do not compress, alone or beside those of other seeds, at about the speed of a
// copy. The seed must be random itself.
void write_noise(char* out, size_t size, uint64_t seed);

}  // namespace ringcache::load
