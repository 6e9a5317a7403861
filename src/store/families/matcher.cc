#include "store/families/matcher.h"

#include <algorithm>
#include <cassert>

namespace ringcache::store {

std::string_view without_django_version(std::string_view key) {
  if (key.size() < 4 || key[0] != ':') return key;
  const size_t end = std::min(key.find_first_not_of("0123456789", 1), key.size());
  return end > 1 && end + 1 < key.size() && key[end] == ':' ? key.substr(end + 1) : key;
}

FamilyMatcher::FamilyMatcher(std::span<const FamilyRule> rules) : other_(rules.size()) {
  for (size_t family = 0; family < rules.size(); ++family) {
    if (rules[family].prefixes.empty()) other_ = family;
    for (const std::string& prefix : rules[family].prefixes) prefixes_.push_back({prefix, family});
  }
  assert(prefixes_.size() <= kMostPrefixes);
  std::ranges::sort(prefixes_, std::greater(), &Prefix::text);
  for (size_t index = 0; index < prefixes_.size(); ++index)
    by_first_byte_[static_cast<uint8_t>(prefixes_[index].text.at(0))] |= uint64_t{1} << index;
}

}  // namespace ringcache::store
