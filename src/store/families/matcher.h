#pragma once

#include <array>
#include <bit>
#include <optional>
#include <span>
#include <string_view>

#include "store/families/rules.h"

namespace ringcache::store {

// Returns the key without the `:1:` that Django puts before each.
std::string_view without_django_version(std::string_view key);

// Finds the family of a key. The longest prefix wins, and Django's `:1:` may be left out of a prefix.
class FamilyMatcher {
 public:
  // The rules have at most kMostPrefixes between them, and none is empty.
  explicit FamilyMatcher(std::span<const FamilyRule> rules);

  // The index of the key's rule. It is the number of rules if none covers the key.
  size_t family_of(std::string_view key) const {
    if (const auto family = match(key)) return *family;
    return key.starts_with(':') ? match(without_django_version(key)).value_or(other_) : other_;
  }

 private:
  struct Prefix {
    std::string text;
    size_t family;
  };

  std::optional<size_t> match(std::string_view key) const {
    for (uint64_t left = by_first_byte_[static_cast<uint8_t>(key.front())]; left != 0; left &= left - 1) {
      const Prefix& prefix = prefixes_[std::countr_zero(left)];
      if (key.starts_with(prefix.text)) return prefix.family;
    }
    return std::nullopt;
  }

  std::vector<Prefix> prefixes_;               // each before those that it begins with
  std::array<uint64_t, 256> by_first_byte_{};  // a bit for each of `prefixes_`
  size_t other_;
};

}  // namespace ringcache::store
