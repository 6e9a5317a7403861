#pragma once

#include <string_view>

namespace ringcache::tiering {

// The tier's view of an upgrade that is under way. The old process still has items whose values lie in the
// tier's files, so a region is not known to be dead until the items for its keys have arrived. Only the
// tier's thread calls it.
class Arrivals {
 public:
  // Whether any item is still to come.
  virtual bool go_on() const = 0;
  // Asks the old process to send this key's item soon, if it has one.
  virtual void ask_for(std::string_view key) = 0;
  // Returns how many calls of `ask_for` have not been answered yet.
  virtual size_t awaited() = 0;

 protected:
  ~Arrivals() = default;
};

}  // namespace ringcache::tiering
