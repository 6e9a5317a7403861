#pragma once

#include <bitset>
#include <optional>
#include <string_view>

#include "base/decimal.h"
#include "store/bands.h"

namespace ringcache::admin {

using Bands = std::bitset<store::kBandCount>;

inline constexpr std::string_view kBadClass = "BADCLASS invalid class id";

// Parses the classes of an `lru_crawler` command: `all`, `hash`, or numbers separated by commas. Returns
// nothing if the list is invalid.
inline std::optional<Bands> parse_bands(std::string_view list) {
  if (list == "all" || list == "hash") return Bands().set();
  Bands bands;
  while (!list.empty()) {
    const std::string_view number = list.substr(0, list.find(','));
    const auto band = parse_decimal<size_t>(number);
    if (!band || *band == 0 || *band >= bands.size()) return std::nullopt;
    bands.set(*band);
    list.remove_prefix(std::min(number.size() + 1, list.size()));
  }
  return bands;
}

}  // namespace ringcache::admin
