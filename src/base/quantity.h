#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

// The parser of numbers with units. Each program brings its own units, since they disagree on what "kB" is.
namespace ringcache {

struct Unit {
  double worth;
  std::string_view spellings;  // separated by blanks, and matched in any case. The first is for printing

  std::string_view symbol() const { return spellings.substr(0, spellings.find(' ')); }
};

struct Quantity {
  std::string_view numeral;  // as written
  double number = 0;
  double worth = 0;  // of its unit
  bool has_blanks = false;

  // Returns the number times its unit. The result may be negative, infinite or NaN.
  double value() const { return number * worth; }
  // Returns exactly a hundred times the value, for a unit whose worth is a whole number. Returns nothing if
  // that overflows, or if the numeral is anything but digits with up to two decimals. Three decimals are
  // refused because many countries write a thousand as 1.000.
  std::optional<uint64_t> hundredths() const;
};

// Removes a number, its unit and the blanks after each from the start of `text`. A number without a unit
// counts in `bare_unit`, if there is one. After a failure, `text` is unspecified.
std::optional<Quantity> take_quantity(std::string_view& text, std::span<const Unit> units,
                                      std::optional<double> bare_unit);

}  // namespace ringcache
