#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/decimal.h"

// Expiry times as clients send them: 0 is never, up to 30 days is from now, more is a Unix time, and a
// negative one has passed.
namespace ringcache::protocol {

inline constexpr int64_t kLongestRelativeExptime = int64_t{30} * 24 * 3600;
// Clients such as libmemcached send a negative time as an unsigned number. So the last year of numbers below
// 2^32 are negative ones, and dates end early in 2105.
inline constexpr int64_t kMostNegativeAsUnsigned = int64_t{365} * 24 * 3600;
inline constexpr int64_t kLatestExptime = (int64_t{1} << 32) - kMostNegativeAsUnsigned - 1;

constexpr bool has_passed(int64_t exptime) {
  return exptime < 0 || (exptime > kLatestExptime && exptime <= UINT32_MAX);
}

// Reads an expiry time from a text or meta line, and returns false if it is malformed. A negative time may
// also be written as an unsigned number of 64 bits.
[[gnu::always_inline]] inline bool read_exptime(std::string_view word, int64_t& exptime) {
  if (read_decimal(word, exptime)) [[likely]]
    return true;
  const auto wrapped = parse_decimal<uint64_t>(word);
  exptime = static_cast<int64_t>(wrapped.value_or(0));
  return wrapped && exptime >= -kMostNegativeAsUnsigned;
}

inline std::optional<int64_t> parse_exptime(std::string_view word) {
  int64_t exptime = 0;
  return read_exptime(word, exptime) ? std::optional(exptime) : std::nullopt;
}

}  // namespace ringcache::protocol
