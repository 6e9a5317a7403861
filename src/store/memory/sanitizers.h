#pragma once

#include <cstddef>
#include <cstring>
#include <string_view>

#include "base/bytes.h"

#ifdef __has_feature
#define RINGCACHE_HAS_FEATURE(name) __has_feature(name)
#else
#define RINGCACHE_HAS_FEATURE(name) 0
#endif

#if defined(__SANITIZE_ADDRESS__) || RINGCACHE_HAS_FEATURE(address_sanitizer)
#include <sanitizer/asan_interface.h>
#define RINGCACHE_ASAN 1
#define RINGCACHE_SANITIZED 1
#elif defined(__SANITIZE_THREAD__) || RINGCACHE_HAS_FEATURE(thread_sanitizer)
#define RINGCACHE_SANITIZED 1
#endif

// What the sanitizers must be told about the pool's memory.
namespace ringcache::store {

// `poison` marks memory as free, and `unpoison` as in use. Without AddressSanitizer both do nothing.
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

// Reads of memory that another thread may be changing or freeing. The pool stays mapped, so they are safe,
// but the result is only a guess until a SeqCount confirms it.
namespace unlocked {

#ifdef RINGCACHE_SANITIZED
__attribute__((no_sanitize("thread", "address"), noinline)) inline char byte_at(const char* address) {
  return *static_cast<const volatile char*>(address);
}
inline char* put(char* out, std::string_view bytes) {
  for (size_t i = 0; i < bytes.size(); ++i) *out++ = byte_at(bytes.data() + i);
  return out;
}
inline bool same_bytes(std::string_view bytes, std::string_view own) {
  for (size_t i = 0; i < bytes.size() && i < own.size(); ++i) {
    if (byte_at(bytes.data() + i) != own[i]) return false;
  }
  return bytes.size() == own.size();
}
template <typename T>
T load_bytes(const void* from) {
  T value;
  put(reinterpret_cast<char*>(&value), {static_cast<const char*>(from), sizeof value});
  return value;
}
#else
using ringcache::load_bytes;
using ringcache::put;
using ringcache::same_bytes;
#endif

}  // namespace unlocked
}  // namespace ringcache::store
