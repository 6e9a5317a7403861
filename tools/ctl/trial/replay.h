#pragma once

#include "ctl/trial/packing.h"

namespace ringcache::ctl::trial {

// The result of running a Demand through ringcache's own store, at one size of memory.
struct Replay {
  // The keys are divided into groups by hash, whose differences show the error of sampling.
  static constexpr size_t kGroups = 16;
  using ByGroup = std::array<int64_t, kGroups>;

  struct Slice {
    // For each family, how many more hits the replay had than the server. A loss is negative.
    std::vector<ByGroup> more_hits;
    uint64_t misses_of_new_keys = 0;
  };

  // Returns the least `memory` at which a sample can be replayed, since a store has a smallest size.
  static double least_memory(const Sample& sample);
  // Runs the replay. `memory` is the limit of a ringcache for all of the server's keys, of which the replay's
  // store gets the sample's share.
  Replay(const Sample& sample, const Demand& demand, const Packing& packing, double memory);

  std::array<Slice, Demand::kSlices> slices;
  // `full_from` is the first slice that began after the store's first eviction. `renewed_from` is the first
  // that began once the store had then taken in as many new bytes as it holds. Each is kSlices or more if
  // that never happened.
  size_t full_from = Demand::kSlices;
  size_t renewed_from = Demand::kSlices;
};

}  // namespace ringcache::ctl::trial
