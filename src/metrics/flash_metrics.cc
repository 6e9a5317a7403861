// The flash tier's rows of `stats`. A region stands for one of extstore's pages.
#include <algorithm>

#include "metrics/latency.h"
#include "metrics/metric_table.h"
#include "metrics/readers.h"

namespace ringcache::metrics {
namespace {

using namespace readers;
using enum Metric::Kind;
using store::FlashUsage;
using tiering::Figures;
using tiering::Health;
using Reads = tiering::ReadCounters;
using Reclaims = tiering::ReclaimCounters;

template <auto kMember>
uint64_t figure(const Reading& reading, store::Band) {
  return reading.flash.*kMember;
}

template <auto kMember>
uint64_t reads(const Reading& reading, store::Band) {
  uint64_t total = 0;
  for (const Reads& worker : reading.flash.reads) total += worker.*kMember;
  return total;
}

template <auto kMember>
uint64_t reclaims(const Reading& reading, store::Band) {
  return reading.flash.reclaims.*kMember;
}

template <auto kMember>
uint64_t stubs(const Reading& reading, store::Band) {
  return reading.usage.flash.*kMember;
}

template <Health kHealth>
uint64_t is_in_state(const Reading& reading, store::Band) {
  return reading.flash.health == kHealth ? 1 : 0;
}

std::string_view flash_state(const Reading& reading) {
  switch (reading.flash.health) {
    case Health::kFailed: return "failed";
    case Health::kStalled: return "stalled";
    case Health::kOverBudget: return "over_budget";
    case Health::kFull: return "full";
    case Health::kWorking: break;
  }
  return "working";
}

uint64_t flash_size(const Reading& reading, store::Band) {
  return reading.flash.regions * reading.flash.region_size;
}

uint64_t used_regions(const Reading& reading, store::Band) {
  return reading.flash.regions - reading.flash.free_regions;
}

uint64_t fragmented_bytes(const Reading& reading, store::Band band) {
  const uint64_t taken = used_regions(reading, band) * reading.flash.region_size;
  return taken - std::min(taken, reading.usage.flash.bytes);
}

// The share of the memory that is neither free nor can be freed by moving values, in hundredths of a percent.
uint64_t memory_pressure(const Reading& reading, store::Band) {
  const store::MemoryUsage& parts = reading.usage.memory;
  const uint64_t limit = reading.memory_limit;
  const uint64_t available = parts.free_pages + parts.free_chunks + reading.movable_bytes;
  return available < limit ? (limit - available) * 10'000 / limit : 0;
}

uint64_t read_microseconds(const Reading& reading, store::Band) {
  return Latency::of_flash_reads(reading).microseconds();
}

// clang-format off
constexpr Metric kFlash[] = {
  {kCounter, "get_extstore", reads<&Reads::gets>,
   "ringcache_flash_gets_total", "Requests that needed a value from flash."},
  {kCounter, "get_aborted_extstore", reads<&Reads::abandoned>,
   "ringcache_flash_reads_abandoned_total",
   "Reads of flash that ended when no request was waiting for them any more."},
  {kCounter, "get_oom_extstore", reads<&Reads::memory_waits>,
   "ringcache_flash_read_buffer_waits_total", "Requests that had to wait for a read buffer."},
  {kCounter, "recache_from_extstore", reads<&Reads::recached>,
   "ringcache_flash_recaches_total", "Values that came back to memory because they were read."},
  {kCounter, "miss_from_extstore", reads<&Reads::misses>,
   "ringcache_flash_misses_total", "Requests that needed a value from flash and did not get it."},
  {kCounter, "badcrc_from_extstore", reads<&Reads::damaged>,
   "ringcache_flash_checksum_errors_total", "Reads of flash whose checksum was wrong."},

  {kHundredths, "extstore_memory_pressure", memory_pressure},
  {kCounter, "extstore_compact_lost", reclaims<&Reclaims::values_lost>,
   "memcached_extstore_compact_lost_total", "Values that a compaction lost, to damage or for want of room."},
  {kCounter, "extstore_compact_rescues", reclaims<&Reclaims::values_rescued>,
   "memcached_extstore_compact_rescued_total", "Values that a compaction wrote again."},
  {kCounter, "extstore_compact_resc_cold", constant<0>},
  {kCounter, "extstore_compact_resc_old", constant<0>},
  {kCounter, "extstore_compact_skipped", constant<0>,
   "memcached_extstore_compact_skipped_total",
   "This is always 0, since a compaction drops no value for being idle."},
  {kCounter, "extstore_page_allocs", figure<&Figures::regions_opened>,
   "memcached_extstore_pages_allocated_total", "Regions of flash that were opened for writing."},
  {kCounter, "extstore_page_evictions", reclaims<&Reclaims::regions_evicted>,
   "memcached_extstore_pages_evicted_total", "Regions of flash that were freed by evicting their items."},
  {kCounter, "extstore_page_reclaims",
   sum<reclaims<&Reclaims::regions_emptied>, reclaims<&Reclaims::regions_compacted>>,
   "memcached_extstore_pages_reclaimed_total",
   "Regions of flash that were freed because they were empty, or by compaction."},
  {kGauge, "extstore_pages_free", figure<&Figures::free_regions>,
   "memcached_extstore_pages_free", "Regions of flash that are free."},
  {kGauge, "extstore_pages_used", used_regions, "memcached_extstore_pages_used",
   "Regions of flash that are in use."},
  {kCounter, "extstore_objects_evicted", stubs<&FlashUsage::items_evicted>,
   "memcached_extstore_objects_evicted_total", "Items evicted to make room on flash."},
  {kCounter, "extstore_objects_read", reads<&Reads::reads>,
   "memcached_extstore_objects_read_total", "Reads that requests have made from the flash devices."},
  {kCounter, "extstore_objects_written", figure<&Figures::records_written>,
   "memcached_extstore_objects_written_total", "Values written to flash, by compaction too."},
  {kGauge, "extstore_objects_used", stubs<&FlashUsage::items>,
   "memcached_extstore_objects_used", "Items whose values are on flash."},
  {kCounter, "extstore_bytes_evicted", stubs<&FlashUsage::bytes_evicted>,
   "memcached_extstore_bytes_evicted_total",
   "Bytes of keys and values that were evicted to make room on flash."},
  {kCounter, "extstore_bytes_written", figure<&Figures::bytes_written>,
   "memcached_extstore_bytes_written_total", "Bytes written to the flash devices."},
  {kCounter, "extstore_bytes_read", reads<&Reads::bytes_read>,
   "memcached_extstore_bytes_read_total", "Bytes read from the flash devices for requests."},
  {kGauge, "extstore_bytes_used", stubs<&FlashUsage::bytes>,
   "memcached_extstore_bytes_used", "Bytes of the keys and values that are on flash."},
  {kGauge, "extstore_bytes_fragmented", fragmented_bytes,
   "memcached_extstore_bytes_fragmented",
   "Bytes in the used regions of flash that hold no live key or value."},
  {kGauge, "extstore_limit_maxbytes", flash_size,
   "memcached_extstore_bytes_limit", "The size of all regions of flash."},
  {kGauge, "extstore_io_queue", reads<&Reads::in_flight>,
   "memcached_extstore_io_queue_depth", "Reads of flash that are under way."},

  {kText, "flash_state", nullptr, "", "", flash_state},
  {kGauge, "", is_in_state<Health::kWorking>,
   R"(ringcache_flash_state{state="working"})",
   "This is 1 for the state that the flash tier is in, and 0 for the others."},
  {kGauge, "", is_in_state<Health::kFailed>, R"(ringcache_flash_state{state="failed"})"},
  {kGauge, "", is_in_state<Health::kStalled>, R"(ringcache_flash_state{state="stalled"})"},
  {kGauge, "", is_in_state<Health::kOverBudget>, R"(ringcache_flash_state{state="over_budget"})"},
  {kGauge, "", is_in_state<Health::kFull>, R"(ringcache_flash_state{state="full"})"},
  {kGauge, "flash_written_last_day_bytes", figure<&Figures::bytes_written_last_day>,
   "ringcache_flash_written_last_day_bytes", "Bytes written to flash in this hour and the 23 before it."},
  {kGauge, "flash_daily_write_limit_bytes", figure<&Figures::daily_write_budget>,
   "ringcache_flash_daily_write_limit_bytes",
   "The bytes that may be written to flash in a day, or 0 if there is no limit."},
  {kCounter, "flash_write_errors", figure<&Figures::write_errors>,
   "ringcache_flash_write_errors_total", "Writes to flash that failed."},
  {kCounter, "flash_read_errors", reads<&Reads::errors>,
   "ringcache_flash_read_errors_total", "Reads of flash that failed or returned too few bytes."},
  {kCounter, "flash_read_timeouts", reads<&Reads::timeouts>,
   "ringcache_flash_read_timeouts_total", "Requests that gave up waiting for a read of flash."},
  {kGauge, "flash_read_buffer_bytes", reads<&Reads::buffer_bytes>,
   "ringcache_flash_read_buffer_bytes",
   "The memory of buffers that hold values on their way from flash to a client."},
  {kCounter, "flash_memory_evictions", stubs<&FlashUsage::items_evicted_for_memory>,
   "ringcache_flash_memory_evictions_total", "Items on flash evicted for want of memory for their keys."},
  {kCounter, "flash_read_time_us", read_microseconds},
};
// clang-format on

}  // namespace

std::span<const Metric> flash_metrics() { return kFlash; }

}  // namespace ringcache::metrics
