#pragma once

#include "client/client.h"

namespace ringcache::ctl {

// Holds a copy back while its destination has values to compress, so that no item is evicted that would fit
// once compressed. The copy never waits for a server that has room, or for one that does not compress.
class CopyPace {
 public:
  // `destination` holds the general stats of the server that is to be filled.
  explicit CopyPace(const client::Stats& destination);

  // Returns the most bytes that the caller should store between two calls of `note_stored`.
  size_t batch_bytes() const;
  // Counts what has just been stored, and waits for up to ten seconds if the destination has fallen behind
  // with compression. Throws if the destination's stats cannot be read.
  void note_stored(size_t items, size_t bytes, client::Client& destination);

 private:
  const uint64_t step_;  // the bytes between two looks at the stats, while waiting helps
  uint64_t interval_;
  // Stored since the last look.
  uint64_t items_ = 0;
  uint64_t bytes_ = 0;
  // The destination's stats after the last wait.
  uint64_t values_compressed_;
  uint64_t bytes_saved_;
};

}  // namespace ringcache::ctl
