#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "store/families/matcher.h"

// The families' shares in an upgrade's new process, by which the old one chooses the items to send if not all
// fit.
namespace ringcache::upgrade {

// Whether any family has a reserve or a limit.
bool has_shares(std::span<const store::FamilyRule> rules);

// For each family: its reserve and its limit in 64 bits each, a byte with the number of its prefixes, and
// each prefix behind a byte with its size. The result is empty if no family has a share.
std::string encode_shares(std::span<const store::FamilyRule> rules, uint64_t memory_limit);

class Shares {
 public:
  // Throws std::runtime_error unless the bytes are from `encode_shares`.
  explicit Shares(std::string_view encoded);

  // Returns the shares of the key's family, or nothing if it has neither a reserve nor a limit.
  std::optional<store::KeyShares> of(std::string_view key) const;

 private:
  std::vector<store::FamilyRule> rules_;
  store::FamilyMatcher matcher_;
};

}  // namespace ringcache::upgrade
