#pragma once

#include <string>

namespace ringcache {

// A reply that is too long or too slow to make at once. Its session asks for one slice after another, as the
// client reads them, and takes no further request meanwhile. It is destroyed early if the client goes.
class ReplyStream {
 public:
  enum class Step {
    kMore,
    kDone,
    kIdle,  // it has nothing now, and never ends: what the client sends is discarded
  };

  virtual ~ReplyStream() = default;

  // Appends the next slice to the empty `out`: some tens of kilobytes at most, perhaps nothing, for about 100
  // microseconds of work at most.
  virtual Step next(std::string& out) = 0;
};

}  // namespace ringcache
