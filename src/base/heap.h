// Limits how much freed memory glibc's heap keeps resident.
#pragma once

namespace ringcache {

// Fixes glibc's thresholds for returning memory. By default they grow once a few large blocks have been
// freed, and each thread's heap may then keep up to 64 MiB unused.
void limit_unused_heap();

// Gives the free pages of all threads' heaps back to the system. Any thread may call it.
void trim_heap();

}  // namespace ringcache
