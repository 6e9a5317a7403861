#include "config/families.h"

#include <algorithm>
#include <cctype>

#include "base/text.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

constexpr size_t kMostFamilies = 64;
constexpr size_t kLongestFamilyName = 64;
constexpr size_t kLongestFamilyPrefix = 250;

// It stands in stats and in labels as it is.
bool is_family_name(std::string_view name) {
  const auto is_allowed = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c == '-' || c == '.';
  };
  return !name.empty() && name.size() <= kLongestFamilyName && name != "other" &&
         std::ranges::all_of(name, is_allowed);
}

}  // namespace

std::optional<std::vector<Family>> parse_families(std::string_view text) {
  std::vector<Family> families;
  for (const std::string_view entry : split(text, ",")) {
    if (trimmed(entry).empty()) continue;
    const size_t equals = entry.find('=');
    if (equals == std::string_view::npos) return std::nullopt;
    Family family{std::string(trimmed(entry.substr(0, equals))),
                  std::string(trimmed(entry.substr(equals + 1)))};
    if (!is_family_name(family.name) || family.prefix.empty() ||
        family.prefix.size() > kLongestFamilyPrefix ||
        std::ranges::count(families, family.prefix, &Family::prefix) != 0 ||
        families.size() == kMostFamilies) {
      return std::nullopt;
    }
    families.push_back(std::move(family));
  }
  return families;
}

std::string format_families(const std::vector<Family>& families) {
  std::string text;
  for (const Family& family : families) append_item(text, ",", family.name + '=' + family.prefix);
  return text;
}

}  // namespace ringcache::config
