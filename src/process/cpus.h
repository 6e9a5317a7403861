#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace ringcache::process {

// The CPUs in the main thread's affinity mask, in order. Never empty.
std::vector<int> allowed_cpus();
// How many CPUs both that mask and the cgroup's quota allow. The second rounds it up.
double usable_cpus();
uint32_t usable_cpu_count();
// Pins the calling thread, which is not the main one, to the nth allowed CPU, counting round. False if the
// kernel refuses.
bool pin_this_thread(size_t nth);

}  // namespace ringcache::process
