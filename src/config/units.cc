#include "config/units.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/quantity.h"

namespace ringcache::config {
namespace {

constexpr Unit kSizeUnits[] = {{0x1p40, "TiB t tb ti"},
                               {0x1p30, "GiB g gb gi"},
                               {0x1p20, "MiB m mb mi"},
                               {0x1p10, "KiB k kb ki"},
                               {1, "B byte bytes"}};
constexpr Unit kTimeUnits[] = {{86400, "d day days"},
                               {3600, "h hr hrs hour hours"},
                               {60, "m min mins minute minutes"},
                               {1, "s sec secs second seconds"}};
constexpr uint64_t kHundred = 100;

std::optional<uint64_t> take_hundredths(std::string_view& text, std::span<const Unit> units,
                                        std::optional<double> bare_unit) {
  const auto quantity = take_quantity(text, units, bare_unit);
  return quantity ? quantity->hundredths() : std::nullopt;
}

std::string format_quantity(uint64_t amount, std::span<const Unit> units) {
  const Unit& unit = *std::ranges::find_if(units, [&](const Unit& each) {
    return each.worth == 1 || (amount != 0 && amount % static_cast<uint64_t>(each.worth) == 0);
  });
  return fmt::format("{}{}", amount / static_cast<uint64_t>(unit.worth), unit.symbol());
}

}  // namespace

std::optional<uint64_t> parse_size(std::string_view text, uint64_t bare_unit) {
  const auto hundredths = take_hundredths(text, kSizeUnits, static_cast<double>(bare_unit));
  if (!hundredths || !text.empty()) return std::nullopt;
  return *hundredths / kHundred;
}

std::string format_size(uint64_t bytes) { return format_quantity(bytes, kSizeUnits); }

std::optional<uint64_t> parse_duration(std::string_view text) {
  // Only a lone number may go without a unit: "1h30" could mean minutes or seconds.
  std::optional<double> bare_unit;
  if (text.find_first_not_of("0123456789.") == std::string_view::npos) bare_unit = 1;
  uint64_t total = 0;
  do {
    const auto hundredths = take_hundredths(text, kTimeUnits, bare_unit);
    if (!hundredths || __builtin_add_overflow(total, *hundredths, &total)) return std::nullopt;
  } while (!text.empty());
  if (total % kHundred != 0) return std::nullopt;
  return total / kHundred;
}

std::string format_duration(uint64_t seconds) { return format_quantity(seconds, kTimeUnits); }

}  // namespace ringcache::config
