// The rows of `stats misses`, `stats sizing`, `stats families` and `stats clients`.
#include "metrics/metric_table.h"

namespace ringcache::metrics {
namespace {

using enum Metric::Kind;

template <size_t kReason>
uint64_t misses_for(const Reading& reading, store::Band /*band*/) {
  return reading.insight.misses[kReason];
}

template <size_t kSize>
uint64_t hits_at(const Reading& reading, store::Band /*band*/) {
  return reading.insight.hits[kSize];
}

uint64_t sizing_gets(const Reading& reading, store::Band /*band*/) { return reading.insight.gets; }
uint64_t sizing_settling(const Reading& reading, store::Band /*band*/) {
  return reading.is_sizing_settling ? 1 : 0;
}

// clang-format off
constexpr Metric kMissRows[] = {
  {kCounter, "evicted", misses_for<0>, "ringcache_misses_total{reason=\"evicted\"}",
   "An estimate of the reads that missed, by what had become of the key."},
  {kCounter, "expired", misses_for<1>, "ringcache_misses_total{reason=\"expired\"}"},
  {kCounter, "deleted", misses_for<2>, "ringcache_misses_total{reason=\"deleted\"}"},
  {kCounter, "flushed", misses_for<3>, "ringcache_misses_total{reason=\"flushed\"}"},
  {kCounter, "unknown", misses_for<4>, "ringcache_misses_total{reason=\"unknown\"}"},
};

constexpr Metric kSizingRows[] = {
  {kCounter, "gets", sizing_gets, "ringcache_sizing_gets_total", "Keys that clients have read."},
  {kCounter, "hits_at_25", hits_at<0>, "ringcache_sizing_hits_total{percent=\"25\"}",
   "An estimate of the hits that clients' reads would have had with a percentage of the memory limit."},
  {kCounter, "hits_at_50", hits_at<1>, "ringcache_sizing_hits_total{percent=\"50\"}"},
  {kCounter, "hits_at_100", hits_at<2>, "ringcache_sizing_hits_total{percent=\"100\"}"},
  {kCounter, "hits_at_200", hits_at<3>, "ringcache_sizing_hits_total{percent=\"200\"}"},
  {kCounter, "hits_at_400", hits_at<4>, "ringcache_sizing_hits_total{percent=\"400\"}"},
  {kGauge, "settling", sizing_settling},
};

constexpr Metric kFamilyRows[] = {
  {kGauge, "items", nullptr, "ringcache_family_items{family}",
   "The items of a named family, which are estimated unless it has a reserve or a limit."},
  {kGauge, "bytes", nullptr, "ringcache_family_bytes{family}", "The memory that the family's items take."},
  {kCounter, "hits", nullptr, "ringcache_family_hits_total{family}", "Reads of the family's keys that hit."},
  {kCounter, "misses", nullptr, "ringcache_family_misses_total{family}",
   "Reads of the family's keys that missed."},
  {kCounter, "stores", nullptr, "ringcache_family_stores_total{family}",
   "Storage commands for the family's keys."},
  {kCounter, "evictions", nullptr, "ringcache_family_evictions_total{family}",
   "Items of the family that were evicted."},
  {kGauge, "reserve", nullptr, "ringcache_family_reserve_bytes{family}",
   "The family's reserve, if it has one."},
  {kGauge, "limit", nullptr, "ringcache_family_limit_bytes{family}", "The family's limit, if it has one."},
  {kGauge, "outgrown", nullptr, "ringcache_family_reserve_outgrown{family}",
   "This is 1 if a family with a reserve takes more than that, or has lost an item in the last minute."},
};

constexpr Metric kClientRows[] = {
  {kGauge, "connections", nullptr, "ringcache_client_connections{address}",
   "Open connections, for the busiest addresses and those with the most connections."},
  {kCounter, "requests", nullptr, "ringcache_client_requests_total{address}",
   "Requests from the address, where each key of a get counts as one."},
  {kCounter, "bytes_read", nullptr, "ringcache_client_read_bytes_total{address}",
   "Bytes received from the address."},
  {kCounter, "bytes_written", nullptr, "ringcache_client_written_bytes_total{address}",
   "Bytes sent to the address."},
  {kCounter, "errors", nullptr, "ringcache_client_errors_total{address}",
   "Requests from the address that ended in an error."},
};
// clang-format on

}  // namespace

std::span<const Metric> miss_metrics() { return kMissRows; }
std::span<const Metric> sizing_metrics() { return kSizingRows; }
std::span<const Metric> family_metrics() { return kFamilyRows; }
std::span<const Metric> client_metrics() { return kClientRows; }

std::array<std::optional<double>, 9> fields_of(const observe::FamilyRow& family) {
  const auto only_with = [](uint64_t share, uint64_t value) {
    return share != 0 ? std::optional(static_cast<double>(value)) : std::nullopt;
  };
  const auto& [items, bytes, hits, misses, stores, evictions, saved, packed_samples] = family.counts;
  return {items,
          bytes,
          hits,
          misses,
          stores,
          evictions,
          only_with(family.reserve, family.reserve),
          only_with(family.limit, family.limit),
          only_with(family.reserve, family.has_outgrown_reserve ? 1 : 0)};
}

std::array<uint64_t, 5> fields_of(const net::ClientRow& client) {
  const net::ClientCounts& counts = client.counts;
  return {client.connections, counts.requests, counts.bytes_read, counts.bytes_written, counts.errors};
}

}  // namespace ringcache::metrics
