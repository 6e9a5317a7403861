#pragma once

#include <string_view>

namespace ringcache::tiering {

// The items that an earlier process still has, whose values may be in this tier's files. For the tier's
// thread.
class Arrivals {
 public:
  // Whether any item is still to come.
  virtual bool go_on() const = 0;
  // Has the key's item come soon, if there is one.
  virtual void ask_for(std::string_view key) = 0;
  // How many of those have yet to come.
  virtual size_t awaited() = 0;

 protected:
  ~Arrivals() = default;
};

}  // namespace ringcache::tiering
