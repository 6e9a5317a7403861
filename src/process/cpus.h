#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace ringcache::process {

// The CPUs in the main thread's affinity mask, in order. Never empty.
std::vector<int> allowed_cpus();
// Returns how many CPUs' worth of time the affinity mask and the cgroup's quota both allow, which may be a
// fraction.
double usable_cpus();
// Returns `usable_cpus`, rounded up.
uint32_t usable_cpu_count();
// Pins the calling thread to the nth allowed CPU, modulo their number. Returns false if the kernel refuses.
// The main thread must not call it, since its mask defines the allowed CPUs.
bool pin_this_thread(size_t nth);

}  // namespace ringcache::process
