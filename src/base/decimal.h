#pragma once

#include <charconv>
#include <concepts>
#include <limits>
#include <optional>
#include <string_view>

namespace ringcache {

inline constexpr size_t kLongestDecimal = 20;  // of a 64-bit number

template <std::integral T>
[[gnu::noinline]] std::optional<T> parse_long_decimal(std::string_view text) {
  T value{};
  const auto [stop, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || stop != text.end()) return std::nullopt;
  return value;
}

// The number that is all of `text`: digits, after a minus sign if T has one. Empty if it does not fit.
template <std::integral T>
[[gnu::always_inline]] inline std::optional<T> parse_decimal(std::string_view text) {
  // Short numbers cannot overflow, and std::from_chars takes several times as long over them.
  if (text.empty() || text.size() > std::numeric_limits<T>::digits10 || text[0] == '-')
    return parse_long_decimal<T>(text);
  T sum = 0;
  for (const char c : text) {
    if (c < '0' || c > '9') return std::nullopt;
    sum = static_cast<T>(sum * 10 + (c - '0'));
  }
  return sum;
}

// Writes at most kLongestDecimal characters and returns their end.
template <std::integral T>
char* write_decimal(char* out, T value) {
  return std::to_chars(out, out + kLongestDecimal, value).ptr;
}

}  // namespace ringcache
