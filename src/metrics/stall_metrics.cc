// The rows of `stats` that count stalls.
#include <numeric>

#include "metrics/metric_table.h"
#include "metrics/readers.h"

namespace ringcache::metrics {
namespace {

using namespace readers;
using enum Metric::Kind;
using StallCause = observe::Stall::Cause;

template <StallCause kCause>
uint64_t stalls_of(const Reading& reading, store::Band /*band*/) {
  return reading.stalls.by_cause[static_cast<size_t>(kCause)];
}

uint64_t all_stalls(const Reading& reading, store::Band /*band*/) {
  return std::accumulate(reading.stalls.by_cause.begin(), reading.stalls.by_cause.end(), uint64_t{0});
}

// clang-format off
constexpr Metric kStalls[] = {
  {kCounter, "stalls", all_stalls, "", ""},
  {kCounter, "", stalls_of<StallCause::kStopped>, R"(ringcache_stalls_total{cause="stopped"})",
   "Times that the process or a worker was held up for 50 ms or more, by the likely cause."},
  {kCounter, "", stalls_of<StallCause::kThrottled>,
   R"(ringcache_stalls_total{cause="throttled"})", ""},
  {kCounter, "", stalls_of<StallCause::kSteal>, R"(ringcache_stalls_total{cause="steal"})", ""},
  {kCounter, "", stalls_of<StallCause::kSwap>, R"(ringcache_stalls_total{cause="swap"})", ""},
  {kCounter, "", stalls_of<StallCause::kCpuWait>,
   R"(ringcache_stalls_total{cause="cpu_wait"})", ""},
  {kCounter, "", stalls_of<StallCause::kFrozen>, R"(ringcache_stalls_total{cause="frozen"})", ""},
  {kCounter, "", stalls_of<StallCause::kOwnWork>,
   R"(ringcache_stalls_total{cause="own_work"})", ""},
  {kCpuTime, "stalled_seconds", field<&Reading::stalls, &observe::Stalls::Counts::microseconds>,
   "ringcache_stalled_seconds_total", "The total length of all stalls."},
};
// clang-format on

}  // namespace

std::span<const Metric> stall_metrics() { return kStalls; }

}  // namespace ringcache::metrics
