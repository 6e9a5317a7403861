// The rows of `stats` that a server with a snapshot file adds.
#include "metrics/metric_table.h"
#include "metrics/readers.h"

namespace ringcache::metrics {
namespace {

using namespace readers;
using enum Metric::Kind;

// A record's header is up to 6 bytes longer than an item's, and the file's headers and blocks are padded.
uint64_t snapshot_size(const Reading& reading, store::Band) {
  const uint64_t records = reading.usage.total.used_bytes + 6 * reading.usage.total.items;
  return records + records / 32 + 128 * kKiB;
}

// clang-format off
constexpr Metric kSnapshot[] = {
  {kGauge, "snapshot_free_bytes", field<&Reading::program, &Program::snapshot_room>,
   "ringcache_snapshot_free_bytes", "Free space on the snapshot's file system."},
  {kGauge, "snapshot_needed_bytes", snapshot_size,
   "ringcache_snapshot_needed_bytes", "About how much disk space a snapshot would take now."},
  {kGauge, "snapshot_unsaved_time", field<&Reading::program, &Program::unsaved_time>,
   "ringcache_snapshot_unsaved_time_seconds",
   "Unix time of the start, if the run before it ended without saving, or 0."},
};
// clang-format on

}  // namespace

std::span<const Metric> snapshot_metrics() { return kSnapshot; }

}  // namespace ringcache::metrics
