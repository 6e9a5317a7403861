#include "process/resource_limits.h"

#include <sys/mman.h>
#include <sys/resource.h>

#include <cerrno>
#include <system_error>

#include "base/mapping.h"

namespace ringcache::process {
namespace {

// Returns the limit in force afterwards.
rlim_t raise_limit(int resource, rlim_t wanted) {
  rlimit limit{};
  ::getrlimit(resource, &limit);
  const rlimit beyond{wanted, wanted};
  if (wanted > limit.rlim_max && ::setrlimit(resource, &beyond) == 0) return wanted;
  const rlimit highest{limit.rlim_max, limit.rlim_max};
  return ::setrlimit(resource, &highest) == 0 ? limit.rlim_max : limit.rlim_cur;
}

// With CAP_IPC_LOCK the limit does not apply, and trying is the simplest way to know.
bool can_map_beyond_limit() {
  rlimit limit{};
  ::getrlimit(RLIMIT_MEMLOCK, &limit);
  if (limit.rlim_cur == RLIM_INFINITY) return true;
  const size_t size = limit.rlim_cur + kMiB;
  void* probe = ::mmap(nullptr, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return probe != MAP_FAILED && ::munmap(probe, size) == 0;
}

}  // namespace

uint64_t raise_descriptor_limit(uint64_t wanted) { return raise_limit(RLIMIT_NOFILE, wanted); }

void raise_core_limit(const Log& log) {
  if (raise_limit(RLIMIT_CORE, RLIM_INFINITY) == 0) {
    log.warning("no core file can be written: the hard limit (ulimit -Hc) is 0");
  }
}

void raise_locked_memory_limit() { raise_limit(RLIMIT_MEMLOCK, RLIM_INFINITY); }

bool lock_memory(const Log& log) {
  if (::mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) == 0 && can_map_beyond_limit()) return true;
  const int error = errno;
  ::munlockall();
  log.warning(
      "memory is not locked ({}); -k needs ulimit -l unlimited, LimitMEMLOCK=infinity or CAP_IPC_LOCK",
      std::generic_category().message(error));
  return false;
}

}  // namespace ringcache::process
