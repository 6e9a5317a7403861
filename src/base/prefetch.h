#pragma once

// Hints to start fetching a cache line. Any address is safe.
namespace ringcache {

inline void prefetch_to_read(const void* address) {
  __builtin_prefetch(address);
  // g++ takes a function that only prefetches for one without effect, and at -O2 drops the calls to it.
  asm volatile("");
}

// Fetches a line for writing, which saves a second transfer if another processor owns it. On x86-64 this
// needs assembly, since in a default build the builtin would only fetch the line for reading.
inline void prefetch_to_write(const void* address) {
#if defined(__x86_64__)
  asm volatile("prefetchw (%0)" : : "r"(address));
#else
  __builtin_prefetch(address, 1);
  asm volatile("");
#endif
}

}  // namespace ringcache
