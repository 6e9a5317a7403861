#include "base/heap.h"

#include <malloc.h>

#include "base/mapping.h"

namespace ringcache {

void limit_unused_heap() {
  ::mallopt(M_TRIM_THRESHOLD, 1 * kMiB);
  ::mallopt(M_MMAP_THRESHOLD, 2 * kMiB);
}

void trim_heap() { ::malloc_trim(0); }

}  // namespace ringcache
