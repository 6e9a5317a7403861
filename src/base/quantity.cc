#include "base/quantity.h"

#include <algorithm>
#include <charconv>
#include <string>

#include "base/decimal.h"
#include "base/text.h"

namespace ringcache {
namespace {

std::string_view take_before(std::string_view& text, size_t end) {
  const std::string_view taken = text.substr(0, end);
  text.remove_prefix(taken.size());
  return taken;
}

bool take_blanks(std::string_view& text) { return !take_before(text, text.find_first_not_of(' ')).empty(); }

std::optional<double> worth_of(std::string_view spelling, std::span<const Unit> units) {
  const std::string wanted = lowercase(spelling);
  for (const Unit& unit : units) {
    const std::string spellings = lowercase(unit.spellings);
    if (std::ranges::count(split(spellings, " "), wanted) > 0) return unit.worth;
  }
  return std::nullopt;
}

}  // namespace

std::optional<uint64_t> Quantity::hundredths() const {
  constexpr size_t kMostDecimals = 2;
  const auto parts = split(numeral, ".");
  const std::string_view decimals = parts.size() > 1 ? parts[1] : "0";
  if (parts[0].empty() || decimals.empty() || decimals.size() > kMostDecimals) return std::nullopt;
  const auto scaled = parse_decimal<uint64_t>(
      std::string(parts[0]).append(decimals).append(kMostDecimals - decimals.size(), '0'));
  uint64_t product = 0;
  if (!scaled || __builtin_mul_overflow(*scaled, static_cast<uint64_t>(worth), &product)) return std::nullopt;
  return product;
}

std::optional<Quantity> take_quantity(std::string_view& text, std::span<const Unit> units,
                                      std::optional<double> bare_unit) {
  double number = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc()) return std::nullopt;
  const std::string_view numeral = take_before(text, stop - text.data());
  const bool blanks_before = take_blanks(text);
  const std::string_view spelling = take_before(text, text.find_first_of(" 0123456789"));
  const bool blanks_after = take_blanks(text);
  const auto worth = spelling.empty() ? bare_unit : worth_of(spelling, units);
  if (!worth) return std::nullopt;
  return Quantity{numeral, number, *worth, blanks_before || blanks_after};
}

}  // namespace ringcache
