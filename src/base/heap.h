// What glibc's heap keeps of the memory that has been freed.
#pragma once

namespace ringcache {

// After a few large blocks have been freed, glibc would let each thread's heap keep up to 64 MiB unused.
void limit_unused_heap();

// Gives the free pages of all threads' heaps back to the system. Any thread may call it.
void trim_heap();

}  // namespace ringcache
