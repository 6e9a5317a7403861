// A preloaded library that reports eight CPUs.
#define _GNU_SOURCE
#include <sched.h>

int sched_getaffinity(pid_t pid, size_t size, cpu_set_t* mask) {
  (void)pid;
  CPU_ZERO_S(size, mask);
  for (int cpu = 0; cpu < 8; ++cpu) CPU_SET_S(cpu, size, mask);
  return 0;
}
