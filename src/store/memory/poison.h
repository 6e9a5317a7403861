#pragma once

#include <cstddef>

#if defined(__SANITIZE_ADDRESS__)
#define RINGCACHE_ASAN 1
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define RINGCACHE_ASAN 1
#endif
#endif

#ifdef RINGCACHE_ASAN
#include <sanitizer/asan_interface.h>
#endif

// Tells AddressSanitizer which parts of the pool are free. In other builds these do nothing.
namespace ringcache::store {

inline void poison([[maybe_unused]] const char* start, [[maybe_unused]] size_t size) {
#ifdef RINGCACHE_ASAN
  __asan_poison_memory_region(start, size);
#endif
}

inline void unpoison([[maybe_unused]] const char* start, [[maybe_unused]] size_t size) {
#ifdef RINGCACHE_ASAN
  __asan_unpoison_memory_region(start, size);
#endif
}

}  // namespace ringcache::store
