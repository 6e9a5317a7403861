#pragma once

#include <charconv>
#include <concepts>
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

// Sets `value` to the number that is all of `text`: digits, after a minus sign if T has one. False, with
// anything in `value`, if it is none or does not fit.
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

// The same, off the hottest paths: g++ builds an optional in memory, and stalls on reading it back.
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

}  // namespace ringcache
