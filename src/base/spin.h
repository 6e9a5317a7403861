#pragma once

namespace ringcache {

// Calls `is_done` until it returns true, for a few microseconds at most. Returns false if it never did.
template <typename IsDone>
bool spin_until(const IsDone& is_done) {
  constexpr int kSpins = 200;
  for (int i = 0; i < kSpins; ++i) {
    if (is_done()) return true;
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("isb");
#endif
  }
  return false;
}

}  // namespace ringcache
