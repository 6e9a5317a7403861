// The rows of `stats` on compression.
#include "metrics/metric_table.h"
#include "metrics/readers.h"

namespace ringcache::metrics {
namespace {

using namespace readers;
using enum Metric::Kind;
using store::Band;
using Work = compression::Figures;

template <auto kMember>
constexpr Metric::Read kWork = field<&Reading::compression, kMember>;

std::string_view compression_state(const Reading& reading) {
  switch (reading.compression.state) {
    case compression::State::kOff: break;
    case compression::State::kIdle: return "idle";
    case compression::State::kPacking: return "active";
    case compression::State::kNoGain: return "no_gain";
    case compression::State::kOutrun: return "outrun";
  }
  return "off";
}

uint64_t compression_backlog(const Reading& reading, Band) { return reading.compression.has_backlog ? 1 : 0; }
uint64_t compression_microseconds(const Reading& reading, Band) {
  return reading.compression.cpu_time / kMicrosecond;
}
uint64_t packed_items(const Reading& reading, Band) { return reading.usage.packed.items; }
uint64_t bytes_saved(const Reading& reading, Band) { return reading.usage.packed.bytes_saved; }

// The packed size and the ratio are derived from the rounded saving, so that they reveal no more about a
// single value's packed size than the saving does.
uint64_t packed_bytes(const Reading& reading, Band band) {
  return reading.usage.packed.plain_bytes - bytes_saved(reading, band);
}
uint64_t compression_ratio(const Reading& reading, Band band) {
  const uint64_t bytes = packed_bytes(reading, band);
  return bytes == 0 ? 100 : 100 * reading.usage.packed.plain_bytes / bytes;
}

// clang-format off
constexpr Metric kCompression[] = {
  {kText, "compression_state", nullptr,
   "ringcache_compression_state{state}", "What compression is doing.", compression_state},
  {kGauge, "compression_backlog", compression_backlog,
   "ringcache_compression_backlog", "This is 1 while values are waiting to be compressed."},
  {kGauge, "compression_items", packed_items,
   "ringcache_compression_items", "Items whose values are compressed."},
  {kGauge, "compression_bytes", packed_bytes,
   "ringcache_compression_bytes", "The memory that compressed values take."},
  {kGauge, "compression_bytes_saved", bytes_saved,
   "ringcache_compression_saved_bytes",
   "How much more memory the compressed values would take uncompressed."},
  {kHundredths, "compression_ratio", compression_ratio,
   "ringcache_compression_ratio",
   "The uncompressed size of the compressed values, divided by their present size."},
  {kCounter, "compression_hits", commands<&observe::Counters::packed_hits>,
   "ringcache_compression_hits_total", "Reads whose value had to be decompressed."},
  {kCpuTime, "compression_cpu_seconds", compression_microseconds,
   "ringcache_compression_cpu_seconds_total", "CPU time of compressing and of learning dictionaries."},
  {kCounter, "compression_values_compressed", kWork<&Work::values_packed>,
   "ringcache_compression_values_compressed_total", "Values that have been compressed."},
  {kCounter, "compression_values_restored", kWork<&Work::values_unpacked>,
   "ringcache_compression_values_restored_total",
   "Values that were made plain again because they were read often."},
  {kCounter, "compression_values_damaged", kWork<&Work::values_damaged>,
   "ringcache_compression_values_damaged_total", "Times that a value could not be decompressed."},
  {kGauge, "compression_dictionaries", kWork<&Work::dictionaries>,
   "ringcache_compression_dictionaries", "Dictionaries in memory."},
  {kGauge, "compression_dictionary_bytes", kWork<&Work::dictionary_bytes>,
   "ringcache_compression_dictionary_bytes",
   "The memory that dictionaries take, on top of the memory limit."},
  {kCounter, "compression_dictionaries_learnt", kWork<&Work::dictionaries_learnt>,
   "ringcache_compression_dictionaries_learnt_total", "Dictionaries that have been learnt and put to use."},
};
// clang-format on

}  // namespace

std::span<const Metric> compression_metrics() { return kCompression; }

}  // namespace ringcache::metrics
