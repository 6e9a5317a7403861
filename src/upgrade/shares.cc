#include "upgrade/shares.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "base/bytes.h"

namespace ringcache::upgrade {
namespace {

std::vector<store::FamilyRule> decode_shares(std::string_view encoded) {
  const auto require = [](bool holds) {
    if (!holds) throw std::runtime_error("the new process has sent bad shares");
  };
  const auto take = [&](size_t size) {
    require(size != 0 && size <= encoded.size());
    return std::exchange(encoded, encoded.substr(size)).substr(0, size);
  };
  const auto take_byte = [&] { return static_cast<uint8_t>(take(1).front()); };
  std::vector<store::FamilyRule> rules;
  for (size_t prefixes = 0; !encoded.empty();) {
    store::FamilyRule& rule = rules.emplace_back();
    rule.reserve.bytes = load_bytes<uint64_t>(take(sizeof(uint64_t)).data());
    rule.limit.bytes = load_bytes<uint64_t>(take(sizeof(uint64_t)).data());
    rule.prefixes.resize(take_byte());
    for (std::string& prefix : rule.prefixes) prefix = take(take_byte());
    prefixes += rule.prefixes.size();
    require(prefixes <= store::kMostPrefixes && rules.size() <= store::kMostFamilies);
  }
  return rules;
}

}  // namespace

bool has_shares(std::span<const store::FamilyRule> rules) {
  return std::ranges::any_of(rules, [](const store::FamilyRule& rule) { return rule.reserve || rule.limit; });
}

std::string encode_shares(std::span<const store::FamilyRule> rules, uint64_t memory_limit) {
  std::string encoded;
  if (!has_shares(rules)) return encoded;
  for (const store::FamilyRule& rule : rules) {
    for (const uint64_t bytes : {rule.reserve.of(memory_limit), rule.limit.of(memory_limit)})
      encoded.append(bytes_of(bytes));
    encoded.append(1, static_cast<char>(rule.prefixes.size()));
    for (const std::string& prefix : rule.prefixes)
      encoded.append(1, static_cast<char>(prefix.size())).append(prefix);
  }
  return encoded;
}

Shares::Shares(std::string_view encoded) : rules_(decode_shares(encoded)), matcher_(rules_) {}

std::optional<store::KeyShares> Shares::of(std::string_view key) const {
  const size_t family = matcher_.family_of(key);
  if (family == rules_.size() || (!rules_[family].reserve && !rules_[family].limit)) return std::nullopt;
  return store::KeyShares{family, rules_[family].reserve.bytes, rules_[family].limit.bytes};
}

}  // namespace ringcache::upgrade
