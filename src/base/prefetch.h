#pragma once

// Hints to start fetching a cache line. Any address is safe.
namespace ringcache {

inline void prefetch_to_read(const void* address) {
  __builtin_prefetch(address);
  // g++ takes a function that only prefetches for one without effect, and at -O2 drops the calls to it.
  asm volatile("");
}

// For a line that another processor may own. A default x86-64 build would only fetch it to read.
inline void prefetch_to_write(const void* address) {
#if defined(__x86_64__)
  asm volatile("prefetchw (%0)" : : "r"(address));
#else
  __builtin_prefetch(address, 1);
  asm volatile("");
#endif
}

}  // namespace ringcache
