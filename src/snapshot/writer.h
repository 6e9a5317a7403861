#pragma once

#include <functional>

#include "base/clock.h"
#include "snapshot/format.h"
#include "snapshot/parallel.h"
#include "store/store.h"

namespace ringcache::snapshot {

// Writes bytes at an offset of the snapshot, or throws. Several threads call it at once.
using Sink = std::function<void(uint64_t offset, std::string_view bytes)>;

// kDrain frees the store's memory as the snapshot grows, for a file that itself lies in memory. It is slower,
// and afterwards the store may only be destroyed.
enum class Memory { kKeep, kDrain };

// Stubs are worth keeping only if the flash files have been closed with the snapshot's ID.
enum class Stubs { kLeaveOut, kKeep };

struct WriteOptions {
  uint64_t id;
  Memory memory;
  Stubs stubs;
};

// Writes all items, and returns the header. It advances `parallel` by the items written.
Header write_snapshot(store::Store& store, const WriteOptions& options, const Clock& clock, const Sink& sink,
                      Parallel& parallel);

}  // namespace ringcache::snapshot
