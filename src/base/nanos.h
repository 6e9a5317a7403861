#pragma once

#include <cstdint>
#include <ctime>

// The system's clocks at their full resolution. The server's own time comes from base/clock.h.
namespace ringcache {

using Nanos = int64_t;
inline constexpr Nanos kMicrosecond = 1000;
inline constexpr Nanos kMillisecond = 1000 * kMicrosecond;
inline constexpr Nanos kSecond = 1000 * kMillisecond;

// Returns -1 if the clock does not exist, as with the CPU clock of a process that has ended.
inline Nanos read_clock(clockid_t clock) {
  timespec time{};
  return ::clock_gettime(clock, &time) == 0 ? time.tv_sec * kSecond + time.tv_nsec : -1;
}
inline Nanos steady_now() { return read_clock(CLOCK_MONOTONIC); }

inline double in_seconds(Nanos time) { return static_cast<double>(time) / kSecond; }
inline timespec to_timespec(Nanos time) { return {.tv_sec = time / kSecond, .tv_nsec = time % kSecond}; }

}  // namespace ringcache
