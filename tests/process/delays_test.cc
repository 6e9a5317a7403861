#include "process/delays.h"

#include <doctest/doctest.h>
#include <fmt/core.h>
#include <unistd.h>

#include "process/cgroup.h"
#include "process/scratch_folder.h"

namespace ringcache::process {
namespace {

// The kernel's files for a process with one thread, in a cgroup of v2, on two CPUs. Times are in ms.
struct Kernel {
  Kernel() {
    root.write("/proc/self/cgroup", "0::/pod\n");
    root.write("/proc/self/mountinfo", "35 24 0:30 / /cg rw - cgroup2 cgroup2 rw\n");
    earlier = read();
  }
  DelayCounts read() const {
    root.write("/cg/pod/cpu.stat", fmt::format("nr_throttled 3\nthrottled_usec {}\n", throttled * 1000));
    root.write("/proc/stat", fmt::format("cpu  2 2 2 2 2 2 2 {0} 0 0\ncpu0 1 1 1 1 1 1 1 0 0 0\n"
                                         "cpu1 1 1 1 1 1 1 1 {0} 0 0\nctxt 99\n",
                                         stolen * ::sysconf(_SC_CLK_TCK) / 1000));
    root.write("/proc/self/task/7/schedstat", fmt::format("5 {} 9\n", waited * kMillisecond));
    DelayCounts counts = DelayCounts::read(cpu_cgroup_folders(root.path()), root.path());
    counts.major_faults = major_faults;
    return counts;
  }
  DelayCause cause_of_200_ms(Millis between = 1000) const {
    return cause_of_delay(200, earlier, read(), between);
  }

  ScratchFolder root;
  Millis throttled = 7000;
  Millis stolen = 8000;
  Millis waited = 9000;
  int64_t major_faults = 500;
  DelayCounts earlier;
};

TEST_CASE_FIXTURE(Kernel, "a count explains a delay once it has risen by half of that") {
  throttled += 90;
  stolen += 90;
  waited += 90;
  major_faults += 19;
  CHECK(cause_of_200_ms() == DelayCause::kUnknown);
  // Each of the others also shows as a wait for the CPU.
  waited += 10;
  CHECK(cause_of_200_ms() == DelayCause::kCpuWait);
  major_faults += 1;
  CHECK(cause_of_200_ms() == DelayCause::kSwap);
  stolen += 10;
  CHECK(cause_of_200_ms() == DelayCause::kSteal);
  throttled += 10;
  CHECK(cause_of_200_ms() == DelayCause::kThrottled);
}

TEST_CASE_FIXTURE(Kernel, "a little steal over a long time explains no delay") {
  stolen += 300;
  CHECK(cause_of_200_ms(30'000) == DelayCause::kUnknown);
}

}  // namespace
}  // namespace ringcache::process
