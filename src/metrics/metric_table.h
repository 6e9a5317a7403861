#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "metrics/reading.h"

// The tables of every figure that the server reports, with its names in `stats` and in Prometheus. To add a
// figure, add one row.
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
  // Reads a row's value. A row of `stats items` or `stats slabs` reads the given band, and any other row is
  // given band 0.
  using Read = uint64_t (*)(const Reading&, store::Band);

  Kind kind;
  std::string_view stat;  // empty: not in `stats`
  Read read;              // null for kText
  // The series' name and any labels, or empty for a figure that is not in Prometheus. Rows with the same name
  // must be adjacent.
  std::string_view series;
  std::string_view help;  // set only on the first of the rows that share a name
  std::string_view (*text)(const Reading&) = nullptr;

  // Returns the value as text. If there is a `baseline`, a kCounter is counted from that reading.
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
// The rows for each family. They have no `read`: their values are those of `fields_of`, in the same order.
std::span<const Metric> family_metrics();
// The fields for a reserve or a limit are empty if the family has none.
std::array<std::optional<double>, 9> fields_of(const observe::FamilyRow& family);
// The rows for each client address. They have no `read`: their values are those of `fields_of`, in the same
// order.
std::span<const Metric> client_metrics();
std::array<uint64_t, 5> fields_of(const net::ClientRow& client);
// The rows for each band, in `stats items` and `stats slabs`.
std::span<const Metric> item_metrics();
std::span<const Metric> slab_metrics();
// The totals at the end of `stats slabs`.
std::span<const Metric> slab_total_metrics();

// Returns the bands that are reported, which are those that hold an item or ever did.
std::vector<store::Band> bands_in_use(const Reading& reading);

}  // namespace ringcache::metrics
