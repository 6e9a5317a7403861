#pragma once

#include <cstdint>

#include "base/nanos.h"

namespace ringcache::compression {

enum class State : uint8_t {
  kOff,
  kIdle,     // The cache has room.
  kPacking,  // Values are packed as they come.
  kNoGain,   // The cache is full, and its values do not shrink.
  kOutrun,   // Writes come much faster than they could be packed, so packing has paused.
};

// What the packing threads report for the stats. The figures about packed items are in store::PackedUsage.
struct Figures {
  State state = State::kOff;
  // Whether values are still waiting to be packed. A client that fills the cache loses none if it pauses
  // while this is true.
  bool has_backlog = false;
  uint64_t dictionaries = 0;
  uint64_t dictionary_bytes = 0;
  // The following figures count from the start of the server.
  uint64_t dictionaries_learnt = 0;
  uint64_t values_packed = 0;
  uint64_t values_unpacked = 0;  // made plain again, since they were read often
  uint64_t values_damaged = 0;
  Nanos cpu_time = 0;  // of packing and training. Reads unpack on the workers' time
};

}  // namespace ringcache::compression
