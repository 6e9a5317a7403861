#pragma once

#include "ctl/trial/packing.h"

namespace ringcache::ctl::trial {

// How a real store answers a demand.
struct Replay {
  // The keys are divided into groups by hash, whose differences show the error of sampling.
  static constexpr size_t kGroups = 16;
  using ByGroup = std::array<int64_t, kGroups>;

  struct Slice {
    std::vector<ByGroup> more_hits;  // than the server had, by family
    uint64_t misses_of_new_keys = 0;
  };

  // The least `memory` that a sample can stand for.
  static double least_memory(const Sample& sample);
  // `memory` is that of a ringcache for all of the server's keys.
  Replay(const Sample& sample, const Demand& demand, const Packing& packing, double memory);

  std::array<Slice, Demand::kSlices> slices;
  // The first slices that began after the store's first eviction, and after it had since taken in as much as
  // it holds.
  size_t full_from = Demand::kSlices;
  size_t renewed_from = Demand::kSlices;
};

}  // namespace ringcache::ctl::trial
