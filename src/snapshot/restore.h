#pragma once

#include "base/clock.h"
#include "snapshot/format.h"
#include "snapshot/parallel.h"
#include "snapshot/source.h"
#include "store/store.h"

namespace ringcache::snapshot {

// What became of a snapshot's items.
struct Tally {
  uint64_t loaded = 0;
  uint64_t expired = 0;  // or flushed
  uint64_t too_large = 0;
  uint64_t no_room = 0;
  uint64_t damaged = 0;
};

// Fills a new store from a snapshot, whose `header` comes from `identify`. The rest may be any bytes at all.
// It releases the source as it goes, and advances `parallel` by the bytes read. A store that is smaller than
// the one saved takes two passes.
Tally restore(const Source& source, const Header& header, store::Store& store, const Clock& clock,
              Parallel& parallel);

}  // namespace ringcache::snapshot
