#pragma once

#include <charconv>
#include <concepts>
#include <optional>
#include <string_view>

namespace ringcache {

inline constexpr size_t kLongestDecimal = 20;  // of a 64-bit number

// The number that is all of `text`: digits, after a minus sign if T has one. Empty if it does not fit.
template <std::integral T>
std::optional<T> parse_decimal(std::string_view text) {
  T value{};
  const auto [stop, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || stop != text.end()) return std::nullopt;
  return value;
}

// Writes at most kLongestDecimal characters and returns their end.
template <std::integral T>
char* write_decimal(char* out, T value) {
  return std::to_chars(out, out + kLongestDecimal, value).ptr;
}

}  // namespace ringcache
