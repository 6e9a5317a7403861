#pragma once

#include <span>

#include "ctl/trial/sample.h"
#include "store/families/matcher.h"

namespace ringcache::ctl::trial {

// The families into which the sampled keys fall. Each is named by a prefix that many keys share, so no name
// gives a key away. The last family has all remaining keys.
class Families {
 public:
  explicit Families(std::span<const Sample* const> samples);
  Families(const Families&) = delete;
  Families& operator=(const Families&) = delete;

  size_t size() const { return rules_.size(); }
  const std::string& name(size_t family) const { return rules_[family].name; }
  size_t of(std::string_view key) const { return matcher_.family_of(key); }

 private:
  std::vector<store::FamilyRule> rules_;
  store::FamilyMatcher matcher_{rules_};
};

}  // namespace ringcache::ctl::trial
