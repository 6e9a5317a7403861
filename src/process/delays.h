#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "base/nanos.h"

namespace ringcache::process {

// The kernel's running counts of what has kept this process from running. What it does not tell is empty.
struct DelayCounts {
  // Times by the name of a cgroup, a CPU or a thread.
  using Times = std::map<std::string, Nanos>;

  // `cgroups` is from cpu_cgroup_folders.
  static DelayCounts read(const std::vector<std::string>& cgroups);

  Times throttled;
  Times stolen;
  Times waited_for_cpu;
  int64_t major_faults = 0;
};

// The most by which any one time has risen. A new one has risen from 0, unless none could be read before.
Nanos largest_rise(const DelayCounts::Times& earlier, const DelayCounts::Times& later);

}  // namespace ringcache::process
