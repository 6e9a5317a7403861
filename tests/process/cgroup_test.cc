#include "process/cgroup.h"

#include <doctest/doctest.h>

#include "process/scratch_folder.h"

namespace ringcache::process {

TEST_CASE("cgroup v2: the tightest limit on the way up counts, and a part of a CPU rounds up") {
  const ScratchFolder root;
  root.write("/proc/self/cgroup", "0::/a.slice/b:c.service\n");
  root.write("/proc/self/mountinfo",
             "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
             "35 24 0:30 / /c\\040g rw,nosuid shared:9 - cgroup2 cgroup2 rw\n");
  root.write("/c g/a.slice/b:c.service/cpu.max", "max 100000\n");
  root.write("/c g/a.slice/b:c.service/memory.max", "max\n");
  CHECK_FALSE(cgroup_millicpus(root.path()));
  CHECK_FALSE(cgroup_memory_limit(root.path()));

  root.write("/c g/a.slice/cpu.max", "250000 100000\n");
  root.write("/c g/a.slice/memory.max", "2000\n");
  root.write("/c g/a.slice/b:c.service/memory.max", "1000\n");
  CHECK(cgroup_millicpus(root.path()) == 2500);
  CHECK(cgroup_memory_limit(root.path()) == 1000);
}

TEST_CASE("cgroup v2 in a container's own namespace") {
  const ScratchFolder root;
  root.write("/proc/self/cgroup", "0::/\n");
  root.write("/proc/self/mountinfo", "35 24 0:30 / /cg ro - cgroup2 cgroup rw\n");
  root.write("/cg/cpu.max", "10000 100000\n");
  CHECK(cgroup_millicpus(root.path()) == 100);
}

TEST_CASE("cgroup v1 in a container that sees only its subtree") {
  const ScratchFolder root;
  root.write("/proc/self/cgroup", "5:cpuset:/x\n4:cpu,cpuacct:/docker/1\n3:memory:/docker/1\n0::/\n");
  root.write("/proc/self/mountinfo",
             "1 0 0:1 /docker/1 /cg/cpu ro master:1 - cgroup cgroup rw,cpu,cpuacct\n"
             "2 0 0:2 /docker/1 /cg/memory ro - cgroup cgroup rw,memory\n");
  root.write("/cg/cpu/cpu.cfs_period_us", "100000\n");
  root.write("/cg/cpu/cpu.cfs_quota_us", "-1\n");
  root.write("/cg/memory/memory.limit_in_bytes", "9223372036854771712\n");
  CHECK_FALSE(cgroup_millicpus(root.path()));
  CHECK_FALSE(cgroup_memory_limit(root.path()));

  root.write("/cg/cpu/cpu.cfs_quota_us", "200000\n");
  root.write("/cg/memory/memory.limit_in_bytes", "4096\n");
  CHECK(cgroup_millicpus(root.path()) == 2000);
  CHECK(cgroup_memory_limit(root.path()) == 4096);
}

TEST_CASE("without cgroups there is no limit") {
  const ScratchFolder root;
  CHECK_FALSE(cgroup_millicpus(root.path()));
}

TEST_CASE("the headroom is the least that the machine or any cgroup has left, with its page cache") {
  const ScratchFolder root;
  root.write("/proc/meminfo", "MemTotal:  9000 kB\nMemAvailable:      8 kB\n");
  root.write("/proc/self/cgroup", "0::/a/b\n");
  root.write("/proc/self/mountinfo", "35 24 0:30 / /cg rw - cgroup2 cgroup2 rw\n");
  CHECK(memory_headroom(root.path()) == 8192);
  root.write("/cg/a/memory.max", "5000\n");
  root.write("/cg/a/memory.current", "4900\n");
  root.write("/cg/a/memory.stat", "anon 4000\nfile 900\ninactive_file 30\nactive_file 7\n");
  root.write("/cg/a/b/memory.max", "1000\n");
  CHECK(memory_headroom(root.path()) == 137);
  root.write("/cg/a/b/memory.current", "1001\n");
  CHECK(memory_headroom(root.path()) == 0);
}

}  // namespace ringcache::process
