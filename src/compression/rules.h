#pragma once

#include <span>
#include <vector>

#include "store/families/matcher.h"
#include "store/item.h"

namespace ringcache::compression {

// Which values may be packed, and may be taken into a dictionary.
class Rules {
 public:
  Rules(bool is_on, std::span<const store::FamilyRule> families);

  bool is_on() const { return is_on_; }
  // False too for a plain value that is plainly not worth trying.
  bool admit(const store::ItemView& item) const;

 private:
  bool is_on_;
  store::FamilyMatcher matcher_;
  std::vector<bool> may_be_packed_;  // by family
};

}  // namespace ringcache::compression
