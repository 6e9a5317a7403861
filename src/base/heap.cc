#include "base/heap.h"

#include <malloc.h>

#include "base/mapping.h"

namespace ringcache {

void limit_unused_heap() {
  ::mallopt(M_TRIM_THRESHOLD, 1 * kMiB);
  ::mallopt(M_MMAP_THRESHOLD, 2 * kMiB);
}

void trim_heap() {
  // Before 2.42, glibc sets its heap up on first use, without a lock. If another allocator has replaced
  // malloc, this call is that first use, so the static makes one thread finish it before any other begins.
  [[maybe_unused]] static const int first = ::malloc_trim(0);
  ::malloc_trim(0);
}

}  // namespace ringcache
