#include "base/heap.h"

#include <malloc.h>

#include "base/mapping.h"

namespace ringcache {

void limit_unused_heap() {
  ::mallopt(M_TRIM_THRESHOLD, 1 * kMiB);
  ::mallopt(M_MMAP_THRESHOLD, 2 * kMiB);
}

void trim_heap() {
  // Before 2.42, glibc sets its heap up at its first use, and takes no lock for that. Where another allocator
  // has replaced it, this is that use, so one thread has to go first.
  [[maybe_unused]] static const int first = ::malloc_trim(0);
  ::malloc_trim(0);
}

}  // namespace ringcache
