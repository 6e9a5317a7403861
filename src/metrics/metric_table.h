#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "metrics/reading.h"

// Every figure that the server reports, with its names in `stats` and in Prometheus. A new one is one row.
namespace ringcache::metrics {

struct Metric {
  enum Kind : uint8_t {
    kGauge,
    kCounter,     // `stats reset` starts it again from 0, though not in Prometheus
    kLifetime,    // a counter that `stats reset` leaves alone
    kCpuTime,     // read in microseconds and shown in seconds
    kHundredths,  // a gauge that is shown with two decimals
    kText,        // in Prometheus, a gauge of 1 with the text as the value of its label
  };
  // The rows of a table by band read one band. The others are given band 0.
  using Read = uint64_t (*)(const Reading&, store::Band);

  Kind kind;
  std::string_view stat;  // empty: not in `stats`
  Read read;              // null for kText
  // The name and any labels; empty: not in Prometheus. One name's rows are neighbours.
  std::string_view series;
  std::string_view help;  // on the first row of a name
  std::string_view (*text)(const Reading&) = nullptr;

  // The value as text. A counter's is counted from `baseline`, if there is one.
  std::string show(const Reading& reading, store::Band band, const Reading* baseline = nullptr) const;
};

// A histogram of times. `stats` has two of its quantiles, as `<stat>_p50_us` and `<stat>_p99_us`.
struct Histogram {
  std::string_view stat;
  std::string_view series;
  std::string_view help;
};

inline constexpr Histogram kRequestHistogram{"request", "ringcache_request_duration_seconds",
                                             "The time that requests spent in the server."};
// Only reported with flash on.
inline constexpr Histogram kFlashReadHistogram{"flash_read", "ringcache_flash_read_duration_seconds",
                                               "The time that reads of the flash devices took."};

std::span<const Metric> general_metrics();
std::span<const Metric> stall_metrics();
std::span<const Metric> compression_metrics();
// Only reported with a snapshot file.
std::span<const Metric> snapshot_metrics();
// Only reported with TLS on.
std::span<const Metric> tls_metrics();
// Only reported with flash on.
std::span<const Metric> flash_metrics();
// Only reported with a predecessor.
std::span<const Metric> takeover_metrics();
// `stats misses` and `stats sizing`.
std::span<const Metric> miss_metrics();
std::span<const Metric> sizing_metrics();
// By family, in the order of `fields_of`. They have no `read`.
std::span<const Metric> family_metrics();
// The fields of a share that the family lacks are empty.
std::array<std::optional<double>, 9> fields_of(const observe::FamilyRow& family);
// By address, in the order of `fields_of`. They have no `read`.
std::span<const Metric> client_metrics();
std::array<uint64_t, 5> fields_of(const net::ClientRow& client);
// By band, for `stats items` and `stats slabs`.
std::span<const Metric> item_metrics();
std::span<const Metric> slab_metrics();
// The end of `stats slabs`.
std::span<const Metric> slab_total_metrics();

// The bands that hold anything or ever did. Others are left out.
std::vector<store::Band> bands_in_use(const Reading& reading);

}  // namespace ringcache::metrics
