#pragma once

#include <set>
#include <span>
#include <string>
#include <vector>

#include "store/families/matcher.h"
#include "store/item.h"

namespace ringcache::compression {

// Which values may be packed, and may be taken into a dictionary.
class Rules {
 public:
  Rules(bool is_on, std::span<const store::FamilyRule> families);

  bool is_on() const { return is_on_; }
  // Whether the item's value may be packed and learnt from. It is also false for a plain value that looks
  // random, and so is not worth trying.
  bool admit(const store::ItemView& item) const;
  // Whether these rules keep a key from being packed that the earlier ones did not. It errs towards yes when
  // a prefix has been removed. Turning compression off as a whole does not count.
  bool exclude_more_than(const Rules& earlier) const;

 private:
  bool is_on_;
  store::FamilyMatcher matcher_;
  std::vector<bool> may_be_packed_;  // by family
  // The prefixes of all families, and of those that opt out. The empty one stands for all other keys.
  std::set<std::string> prefixes_;
  std::set<std::string> excluded_;
};

}  // namespace ringcache::compression
