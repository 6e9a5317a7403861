#pragma once

#include <bit>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <limits>
#include <optional>
#include <string_view>

namespace ringcache {

inline constexpr size_t kLongestDecimal = 20;  // of a 64-bit number

template <std::integral T>
[[gnu::noinline]] bool read_long_decimal(std::string_view text, T& value) {
  const auto [stop, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc() && stop == text.end();
}

// Parses all of `text` as a decimal number: digits, after a minus sign if T is signed. Returns false if
// `text` is no such number or does not fit in T, and `value` is then unspecified.
template <std::integral T>
[[gnu::always_inline]] inline bool read_decimal(std::string_view text, T& value) {
  // Short numbers cannot overflow, and std::from_chars takes several times as long over them.
  if (text.empty() || text.size() > std::numeric_limits<T>::digits10 || text[0] == '-')
    return read_long_decimal(text, value);
  T sum = 0;
  for (const char c : text) {
    if (c < '0' || c > '9') return false;
    sum = static_cast<T>(sum * 10 + (c - '0'));
  }
  value = sum;
  return true;
}

// Parses as `read_decimal` does, and returns nothing on failure. The hottest paths avoid this form, because
// g++ builds the optional in memory and the processor stalls on reading it back.
template <std::integral T>
std::optional<T> parse_decimal(std::string_view text) {
  T value{};
  return read_decimal(text, value) ? std::optional(value) : std::nullopt;
}

// Writes at most kLongestDecimal characters and returns their end.
template <std::integral T>
char* write_decimal(char* out, T value) {
  return std::to_chars(out, out + kLongestDecimal, value).ptr;
}

// Writes the same digits as `write_decimal`, but faster for numbers below 10,000, such as the size of most
// values. It always writes at least four bytes, of which those past the returned end mean nothing.
[[gnu::always_inline]] inline char* write_short_decimal(char* out, uint32_t value) {
  if (value >= 10'000) [[unlikely]]
    return write_decimal(out, value);
  static_assert(std::endian::native == std::endian::little);
  const uint32_t pairs = value / 100 | value % 100 << 16;
  const uint32_t tens = (pairs * 103 >> 10) & 0x000f000f;
  const uint32_t digits = tens | (pairs - tens * 10) << 8;
  const unsigned leading_zeros = std::countr_zero(digits | 1U << 24) / 8;
  const uint32_t text = (digits | 0x30303030) >> 8 * leading_zeros;
  std::memcpy(out, &text, sizeof text);
  return out + 4 - leading_zeros;
}

}  // namespace ringcache
