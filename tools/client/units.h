#pragma once

#include <cstdint>
#include <ctime>
#include <string>
#include <string_view>
#include <vector>

// Quantities as people write and read them. Every parse_ function throws std::invalid_argument with what
// it expected.
namespace ringcache::client {

using Nanos = int64_t;
inline constexpr Nanos kMicrosecond = 1000;
inline constexpr Nanos kMillisecond = 1000 * kMicrosecond;
inline constexpr Nanos kSecond = 1000 * kMillisecond;

// -1 if there is no such clock, as when its process has ended.
Nanos read_clock(clockid_t clock);
inline Nanos steady_now() { return read_clock(CLOCK_MONOTONIC); }
inline double in_seconds(Nanos time) { return static_cast<double>(time) / kSecond; }
inline timespec to_timespec(Nanos time) { return {.tv_sec = time / kSecond, .tv_nsec = time % kSecond}; }
// 0 where there is no whole.
inline double ratio(double part, double whole) { return whole > 0 ? part / whole : 0; }

Nanos parse_duration(std::string_view text);    // 350ms, 1.5s, 2m, 1h, 7d; a bare number is seconds
uint64_t parse_seconds(std::string_view text);  // a duration in whole seconds
uint64_t parse_count(std::string_view text);    // 5000, 20k, 1.5M
uint64_t parse_size(std::string_view text);     // 100, 100kB (decimal), 4KiB or 4k (binary)
double parse_number(std::string_view text);     // 0.99, 10%
std::vector<std::string_view> split(std::string_view text, char separator);

std::string with_commas(uint64_t number);  // 1,234,567
std::string short_count(double number);    // 1.23M
std::string short_size(double bytes);      // 1.18 MiB
std::string short_time(double nanos);      // 1.23 ms

}  // namespace ringcache::client
