#include "process/cpus.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "process/cgroup.h"

namespace ringcache::process {
namespace {

// Linux allows 8192 CPUs, and one cpu_set_t holds 1024.
constexpr int kMostCpus = 8192;
using CpuMask = std::array<cpu_set_t, kMostCpus / CPU_SETSIZE>;

}  // namespace

std::vector<int> allowed_cpus() {
  CpuMask mask{};
  if (::sched_getaffinity(::getpid(), sizeof(mask), mask.data()) != 0) return {0};
  std::vector<int> cpus;
  for (int cpu = 0; cpu < kMostCpus; ++cpu) {
    if (CPU_ISSET(cpu % CPU_SETSIZE, &mask[cpu / CPU_SETSIZE])) cpus.push_back(cpu);
  }
  return cpus;
}

double usable_cpus() {
  const uint64_t allowed = allowed_cpus().size() * 1000;
  return static_cast<double>(std::min(allowed, cgroup_millicpus().value_or(allowed))) / 1000;
}

uint32_t usable_cpu_count() { return static_cast<uint32_t>(std::ceil(usable_cpus())); }

bool pin_this_thread(size_t nth) {
  const std::vector<int> cpus = allowed_cpus();
  const int cpu = cpus[nth % cpus.size()];
  CpuMask mask{};
  CPU_SET(cpu % CPU_SETSIZE, &mask[cpu / CPU_SETSIZE]);
  return ::sched_setaffinity(0, sizeof(mask), mask.data()) == 0;
}

}  // namespace ringcache::process
