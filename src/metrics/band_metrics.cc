// The rows of `stats items` and `stats slabs`, in which a band of sizes stands for one of memcached's
// classes.
#include "metrics/metric_table.h"
#include "metrics/readers.h"

namespace ringcache::metrics {
namespace {

using namespace readers;
using enum Metric::Kind;
using store::Band;
using store::kPageSize;
using Hits = observe::BandCounters;
using Items = store::BandUsage;
using Memory = store::MemoryUsage;

// Returns the pages and chunks that a band is reported to have. Chained items share their pages, so each
// counts as one chunk, on as many pages as its band would fill alone. While any item is packed, all bands are
// counted in that way, since the real chunks would reveal the packed sizes.
store::BandPages pages_of(const Reading& reading, Band band) {
  if (band < store::kFirstChainedBand && reading.usage.packed.items == 0)
    return reading.usage.band_pages[band];
  const Items& held = reading.usage.bands[band];
  return {(held.chunk_bytes + kPageSize - 1) / kPageSize, held.items, held.items};
}

template <auto kMember>
uint64_t pages(const Reading& reading, Band band) {
  return pages_of(reading, band).*kMember;
}

uint64_t chunk_size(const Reading&, Band band) { return store::band_size(band); }
uint64_t chunks_per_page(const Reading&, Band band) {
  return std::max<size_t>(kPageSize / store::band_size(band), 1);
}

uint64_t count_in_use(const Reading& reading, Band) { return bands_in_use(reading).size(); }

uint64_t free_chunks(const Reading& reading, Band band) {
  const store::BandPages held = pages_of(reading, band);
  return held.chunks - held.used_chunks;
}

// memcached has no cas_misses by class, so the exporter leaves them among a class's sets.
constexpr Metric::Read kBandSets = sum<band_hits<&Hits::plain_sets>, band_cas_misses>;

// clang-format off
constexpr Metric kItems[] = {
  {kGauge, "number", band_items<&Items::items>, "memcached_slab_current_items", "Items in the class."},
  {kGauge, "age", field<&Reading::usage, &store::Usage::oldest_idle_seconds>,
   "memcached_slab_items_age_seconds", "The longest idle time in a sample of all items."},
  {kGauge, "mem_requested", band_items<&Items::used_bytes>,
   "memcached_slab_mem_requested_bytes", "The memory that keys, values and their headers take."},
  {kCounter, "evicted", band_items<&Items::evicted>,
   "memcached_slab_items_evicted_total", "Live items removed to make room."},
  {kCounter, "evicted_nonzero", band_items<&Items::evicted_with_expiry>,
   "memcached_slab_items_evicted_nonzero_total", "Evicted items that had an expiry time."},
  {kGauge, "evicted_time", band_items<&Items::evicted_idle_seconds>,
   "memcached_slab_items_evicted_time_seconds", "How long the last item that was evicted had been idle."},
  {kCounter, "outofmemory", band_items<&Items::out_of_memory>,
   "memcached_slab_items_outofmemory_total", "Stores refused for want of memory."},
  {kCounter, "reclaimed", band_items<&Items::reclaimed>,
   "memcached_slab_items_reclaimed_total", "Expired and flushed items removed."},
  {kCounter, "expired_unfetched", band_items<&Items::expired_unfetched>,
   "memcached_slab_items_expired_unfetched_total", "Items that expired without being read."},
  {kCounter, "evicted_unfetched", band_items<&Items::evicted_unfetched>,
   "memcached_slab_items_evicted_unfetched_total", "Items that were evicted without being read."},
};

constexpr Metric kSlabs[] = {
  {kGauge, "chunk_size", chunk_size, "memcached_slab_chunk_size_bytes",
   "The size of the largest item that the class takes."},
  {kGauge, "chunks_per_page", chunks_per_page, "memcached_slab_chunks_per_page",
   "The number of the class's largest items that fit in a page."},
  {kGauge, "total_pages", pages<&store::BandPages::pages>, "memcached_slab_current_pages",
   "The pages that the class holds."},
  {kGauge, "total_chunks", pages<&store::BandPages::chunks>,
   "memcached_slab_current_chunks", "Chunks on the class's pages."},
  {kGauge, "used_chunks", pages<&store::BandPages::used_chunks>,
   "memcached_slab_chunks_used", "Chunks that hold an item."},
  {kGauge, "free_chunks", free_chunks, "memcached_slab_chunks_free",
   "The chunks on the class's pages that hold no item."},
  {kGauge, "free_chunks_end", constant<0>, "memcached_slab_chunks_free_end",
   "This is always 0, as in memcached."},
  {kCounter, "cmd_set", band_stores},
  {kCounter, "", kBandSets,
   R"(memcached_slab_commands_total{command="set",status="hit"})", "Requests, by command and outcome."},
  {kCounter, "get_hits", band_hits<&Hits::get_hits>,
   R"(memcached_slab_commands_total{command="get",status="hit"})"},
  {kCounter, "delete_hits", band_hits<&Hits::delete_hits>,
   R"(memcached_slab_commands_total{command="delete",status="hit"})"},
  {kCounter, "incr_hits", band_hits<&Hits::incr_hits>,
   R"(memcached_slab_commands_total{command="incr",status="hit"})"},
  {kCounter, "decr_hits", band_hits<&Hits::decr_hits>,
   R"(memcached_slab_commands_total{command="decr",status="hit"})"},
  {kCounter, "cas_hits", band_hits<&Hits::cas_hits>,
   R"(memcached_slab_commands_total{command="cas",status="hit"})"},
  {kCounter, "cas_badval", band_hits<&Hits::cas_badval>,
   R"(memcached_slab_commands_total{command="cas",status="badval"})"},
  {kCounter, "touch_hits", band_hits<&Hits::touch_hits>,
   R"(memcached_slab_commands_total{command="touch",status="hit"})"},
};

constexpr Metric kSlabTotals[] = {
  {kGauge, "active_slabs", count_in_use},
  {kGauge, "total_malloced",
   sum<memory<&Memory::payload>, memory<&Memory::headers>, memory<&Memory::rounding>,
       memory<&Memory::detached>, memory<&Memory::free_chunks>>,
   "memcached_malloced_bytes", "Memory in pages that hold items."},
};
// clang-format on

}  // namespace

std::span<const Metric> item_metrics() { return kItems; }
std::span<const Metric> slab_metrics() { return kSlabs; }
std::span<const Metric> slab_total_metrics() { return kSlabTotals; }

// A band stays listed once any of its counters has risen, so that no series vanishes from Prometheus.
std::vector<Band> bands_in_use(const Reading& reading) {
  constexpr Metric::Read kSignsOfUse =
      sum<band_items<&Items::items>, band_items<&Items::evicted>, band_items<&Items::reclaimed>,
          band_items<&Items::out_of_memory>, band_stores, band_hits<&Hits::get_hits>,
          band_hits<&Hits::touch_hits>, band_hits<&Hits::delete_hits>, band_hits<&Hits::incr_hits>,
          band_hits<&Hits::decr_hits>>;
  std::vector<Band> bands;
  for (Band band = 1; band < store::kBandCount; ++band) {
    if (kSignsOfUse(reading, band) != 0 || pages_of(reading, band).pages != 0) {
      bands.push_back(band);
    }
  }
  return bands;
}

}  // namespace ringcache::metrics
