#pragma once

// The tightest limits on this process's cgroup and on those above it, under cgroup v1 or v2. Each is empty if
// there is no limit. Tests pass a folder as `root`, which stands for /.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/nanos.h"

namespace ringcache::process {

// Returns the CPU quota, in thousandths of a CPU.
std::optional<uint64_t> cgroup_millicpus(const std::string& root = "");
// Returns the memory limit, in bytes.
std::optional<uint64_t> cgroup_memory_limit(const std::string& root = "");
// How many more bytes this process can take before a cgroup or the machine runs out. Page cache counts as
// free.
uint64_t memory_headroom(const std::string& root = "");

// The folders of the cgroups whose CPU quotas apply to this process.
std::vector<std::string> cpu_cgroup_folders(const std::string& root = "");
// For how long the cgroup in this folder has been throttled, summed over the CPUs.
Nanos throttled_time(const std::string& folder);

}  // namespace ringcache::process
