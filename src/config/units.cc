#include "config/units.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <span>

#include "base/decimal.h"
#include "base/mapping.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

struct Unit {
  uint64_t worth;
  std::string_view symbol;
  std::string_view spellings;
};

constexpr std::array<Unit, 5> kSizeUnits = {{{1024 * kGiB, "TiB", "t tb ti tib"},
                                             {kGiB, "GiB", "g gb gi gib"},
                                             {kMiB, "MiB", "m mb mi mib"},
                                             {kKiB, "KiB", "k kb ki kib"},
                                             {1, "B", "b byte bytes"}}};
constexpr std::array<Unit, 4> kTimeUnits = {{{86400, "d", "d day days"},
                                             {3600, "h", "h hr hrs hour hours"},
                                             {60, "m", "m min mins minute minutes"},
                                             {1, "s", "s sec secs second seconds"}}};

// Two decimals at most, because "1.024m" is 1024 MiB to half of the world.
constexpr size_t kMostDecimals = 2;
constexpr uint64_t kHundred = 100;
constexpr std::string_view kDigits = "0123456789";

std::string_view take_while(std::string_view& text, std::string_view allowed) {
  const std::string_view taken = text.substr(0, text.find_first_not_of(allowed));
  text.remove_prefix(taken.size());
  return taken;
}

std::optional<uint64_t> worth_of(std::string_view spelling, std::span<const Unit> units) {
  for (const Unit& unit : units) {
    if (std::ranges::count(split(unit.spellings, " "), spelling) > 0) return unit.worth;
  }
  return std::nullopt;
}

// Removes a number and its unit from lower-case `text`, and gives hundredths of the smallest unit.
std::optional<uint64_t> take_quantity(std::string_view& text, std::span<const Unit> units,
                                      std::optional<uint64_t> bare_unit) {
  std::string digits(take_while(text, kDigits));
  if (digits.empty()) return std::nullopt;
  std::string_view decimals;
  if (text.starts_with('.')) {
    text.remove_prefix(1);
    decimals = take_while(text, kDigits);
    if (decimals.empty() || decimals.size() > kMostDecimals) return std::nullopt;
  }
  digits.append(decimals).append(kMostDecimals - decimals.size(), '0');
  take_while(text, " ");
  const std::string_view spelling = take_while(text, "abcdefghijklmnopqrstuvwxyz");
  take_while(text, " ");
  const auto worth = spelling.empty() ? bare_unit : worth_of(spelling, units);
  const auto number = parse_decimal<uint64_t>(digits);
  uint64_t hundredths = 0;
  if (!worth || !number || __builtin_mul_overflow(*number, *worth, &hundredths)) return std::nullopt;
  return hundredths;
}

std::string format_quantity(uint64_t amount, std::span<const Unit> units) {
  const Unit& unit = *std::ranges::find_if(
      units, [&](const Unit& each) { return each.worth == 1 || (amount != 0 && amount % each.worth == 0); });
  return fmt::format("{}{}", amount / unit.worth, unit.symbol);
}

}  // namespace

std::optional<uint64_t> parse_size(std::string_view text, uint64_t bare_unit) {
  const std::string lower = lowercase(text);
  std::string_view rest = lower;
  const auto hundredths = take_quantity(rest, kSizeUnits, bare_unit);
  if (!hundredths || !rest.empty()) return std::nullopt;
  return *hundredths / kHundred;
}

std::string format_size(uint64_t bytes) { return format_quantity(bytes, kSizeUnits); }

std::optional<uint64_t> parse_duration(std::string_view text) {
  const std::string lower = lowercase(text);
  std::string_view rest = lower;
  // Only a lone number may go without a unit: "1h30" could mean minutes or seconds.
  std::optional<uint64_t> bare_unit;
  if (lower.find_first_not_of("0123456789.") == std::string::npos && std::ranges::count(lower, '.') <= 1) {
    bare_unit = 1;
  }
  uint64_t total = 0;
  do {
    const auto hundredths = take_quantity(rest, kTimeUnits, bare_unit);
    if (!hundredths || __builtin_add_overflow(total, *hundredths, &total)) return std::nullopt;
  } while (!rest.empty());
  if (total % kHundred != 0) return std::nullopt;
  return total / kHundred;
}

std::string format_duration(uint64_t seconds) { return format_quantity(seconds, kTimeUnits); }

}  // namespace ringcache::config
