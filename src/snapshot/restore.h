#pragma once

#include "base/clock.h"
#include "flash/region_log.h"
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
  uint64_t not_on_flash = 0;  // stubs whose values are gone
  uint64_t damaged = 0;
};

// Fills a new store from a snapshot. `header` must come from `identify`, and the rest of the source may hold
// any bytes at all. The source is released as it is read, and `parallel` advances by the bytes read. A store
// that is smaller than the saved one takes two passes. Pass null for `flash` unless the log has been resumed
// with the header's ID.
Tally restore(const Source& source, const Header& header, store::Store& store, const flash::RegionLog* flash,
              const Clock& clock, Parallel& parallel);

}  // namespace ringcache::snapshot
