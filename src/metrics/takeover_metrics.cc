// The rows of `stats` that a server with a predecessor adds.
#include "metrics/metric_table.h"
#include "metrics/readers.h"

namespace ringcache::metrics {
namespace {

using namespace readers;
using enum Metric::Kind;
using Progress = importing::Figures;

template <auto kMember>
constexpr Metric::Read kProgress = field<&Reading::takeover, kMember>;

std::string_view takeover_problem(const Reading& reading) { return name_of(reading.takeover.problem); }
std::string_view takeover_source(const Reading& reading) {
  return reading.takeover.is_upgrade ? "upgrade" : "predecessor";
}

// clang-format off
constexpr Metric kTakeover[] = {
  {kText, "takeover_source", nullptr, "", "", takeover_source},
  {kText, "takeover_problem", nullptr, "ringcache_takeover_problem{problem}",
   "What keeps the takeover from being complete.", takeover_problem},
  {kGauge, "takeover_total", kProgress<&Progress::total>,
   "ringcache_takeover_items", "The predecessor's items when the copy began."},
  {kGauge, "takeover_listed", kProgress<&Progress::listed>,
   "ringcache_takeover_listed_items", "The predecessor's items that the copy has dealt with so far."},
  {kGauge, "takeover_copied", kProgress<&Progress::copied>,
   "ringcache_takeover_copied_items", "Items stored from the predecessor."},
  {kGauge, "takeover_left_out", kProgress<&Progress::left_out>,
   "ringcache_takeover_left_out_items", "The predecessor's items that found no place here."},
  {kCounter, "takeover_relayed", kProgress<&Progress::relayed>,
   "ringcache_takeover_relayed_total", "Requests that the predecessor answered."},
  {kCounter, "takeover_fetched", kProgress<&Progress::fetched>,
   "ringcache_takeover_fetched_total", "Requests that waited for their key to be copied."},
  {kCounter, "takeover_errors", kProgress<&Progress::errors>,
   "ringcache_takeover_errors_total", "Requests for which the predecessor failed."},
  {kCounter, "takeover_direct_requests", kProgress<&Progress::direct_requests>,
   "ringcache_takeover_direct_requests_total",
   "Requests that clients sent straight to the predecessor."},
  {kCounter, "takeover_late_requests", kProgress<&Progress::late_requests>,
   "ringcache_takeover_late_requests_total",
   "Requests sent straight to the predecessor after the takeover began, whose writes never arrive here."},
  {kGauge, "takeover_watch_seconds", kProgress<&Progress::watch_seconds>,
   "ringcache_takeover_watch_seconds",
   "While relaying, how much longer the predecessor must get no direct request to count as unused."},
  {kGauge, "takeover_excess_bytes", kProgress<&Progress::excess_bytes>,
   "ringcache_takeover_excess_bytes",
   "While relaying, by how much the predecessor's items exceed the room here."},
};
// clang-format on

}  // namespace

std::span<const Metric> takeover_metrics() { return kTakeover; }

}  // namespace ringcache::metrics
