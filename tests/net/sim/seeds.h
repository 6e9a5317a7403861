#pragma once

#include <doctest/doctest.h>

#include <cstdlib>
#include <string>

#include "net/sim/dice.h"

namespace ringcache::sim {

inline uint64_t from_environment(const char* name, uint64_t otherwise) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::stoull(text) : otherwise;
}

// Calls `run` with the dice of RINGCACHE_SIM_RUNS seeds in a row, from RINGCACHE_SIM_SEED on.
template <typename Run>
void for_each_seed(uint64_t usual_runs, const Run& run) {
  const uint64_t first = from_environment("RINGCACHE_SIM_SEED", 1);
  const uint64_t runs = from_environment("RINGCACHE_SIM_RUNS", usual_runs);
  for (uint64_t seed = first; seed - first < runs; ++seed) {
    INFO("to replay: RINGCACHE_SIM_RUNS=1 RINGCACHE_SIM_SEED=", seed);
    Dice dice(seed);
    REQUIRE_NOTHROW(run(dice));
  }
}

}  // namespace ringcache::sim
