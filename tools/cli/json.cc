#include "cli/json.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/escape.h"

namespace ringcache::cli {
namespace {

Json escaped(const Json& json) {
  if (json.is_string()) return printable(json.get_ref<const std::string&>());
  if (json.is_array()) {
    Json::array_t elements;
    for (const Json& element : json) elements.push_back(escaped(element));
    return elements;
  }
  if (!json.is_object()) return json;
  Json::object_t members;
  for (const auto& [name, value] : json.get_ref<const Json::object_t&>())
    members.emplace_back(printable(name), escaped(value));
  return members;
}

}  // namespace

std::string json_line(const Json& json) { return escaped(json).dump() + '\n'; }

Json rounded(double value, int decimals) {
  if (!std::isfinite(value)) return nullptr;
  if (decimals == 0 && std::abs(value) < 0x1p63) return std::llround(value);
  const double scale = std::pow(10, decimals);
  return std::round(value * scale) / scale;
}

Json number_or_text(std::string_view text) {
  constexpr size_t kLongestExactFraction = 17;
  if (text.find_first_not_of("-.0123456789") != std::string_view::npos) return text;
  Json number = Json::parse(text, nullptr, /*allow_exceptions=*/false);
  if (number.is_number_integer() || (number.is_number() && text.size() <= kLongestExactFraction))
    return number;
  return text;
}

}  // namespace ringcache::cli
