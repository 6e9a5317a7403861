#pragma once

#include <functional>

#include "base/clock.h"
#include "service/snapshot/format.h"
#include "service/snapshot/parallel.h"
#include "store/store.h"

namespace ringcache::service::snapshot {

// Puts bytes at an offset, for several threads at once, or throws.
using Sink = std::function<void(uint64_t offset, std::string_view bytes)>;

// Moves all items into a snapshot, and returns its header. The store gives up its memory as the snapshot
// grows, and is then fit only to be destroyed. It advances `parallel` by the items written.
Header write_snapshot(store::Store& store, const Clock& clock, const Sink& sink, Parallel& parallel);

}  // namespace ringcache::service::snapshot
