#pragma once

#include "base/nanos.h"
#include "store/store.h"

namespace ringcache::importing {

// Tells a background job that fills or narrows the store when to pause, so that values are packed before any
// item has to be evicted.
class PackingWait {
 public:
  explicit PackingWait(const store::Store& store) : store_(store) {}

  // Returns true while the job should wait for packing. It never blocks, and each pause has a time limit.
  bool must_pause();
  // Whether a pause has ended without making room. There are no pauses after that, since each has the
  // packers look at all of the memory.
  bool is_full() const { return is_full_; }
  // How many bytes the job may store between two calls of `must_pause`.
  size_t step() const { return store_.memory_limit() / 128; }

 private:
  bool has_free(size_t parts_per_limit) const;

  const store::Store& store_;
  Nanos pause_ends_at_ = 0;  // at the latest; 0 if there is no pause
  bool is_full_ = false;
};

}  // namespace ringcache::importing
