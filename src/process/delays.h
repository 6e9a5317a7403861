#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/nanos.h"

namespace ringcache::process {

// The kernel's running totals of what has kept this process from running. Those that it does not report are
// empty.
struct DelayCounts {
  // Times by the name of a cgroup, a CPU or a thread.
  using Times = std::map<std::string, Nanos>;

  // `cgroups` comes from cpu_cgroup_folders. Tests pass a folder as `root`, which stands for /.
  static DelayCounts read(const std::vector<std::string>& cgroups, const std::string& root = "");

  Times throttled;
  Times stolen;
  Times waited_for_cpu;
  int64_t major_faults = 0;
};

enum class DelayCause : uint8_t { kUnknown, kThrottled, kSteal, kSwap, kCpuWait };

// Returns the likely cause of a delay of this length, from counts that were read before and after it and
// `between` apart. It is kUnknown if no count has risen by enough to explain the delay.
DelayCause cause_of_delay(Millis length, const DelayCounts& earlier, const DelayCounts& later,
                          Millis between);

}  // namespace ringcache::process
