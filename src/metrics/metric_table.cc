#include "metrics/metric_table.h"

#include <fmt/core.h>

namespace ringcache::metrics {

std::string Metric::show(const Reading& reading, store::Band band, const Reading* baseline) const {
  constexpr uint64_t kMillion = 1'000'000;
  if (kind == kText) return std::string(text(reading));
  uint64_t value = read(reading, band);
  if (kind == kCpuTime) return fmt::format("{}.{:06}", value / kMillion, value % kMillion);
  if (kind == kHundredths) return fmt::format("{}.{:02}", value / 100, value % 100);
  if (kind == kCounter && baseline != nullptr) value -= std::min(value, read(*baseline, band));
  return std::to_string(value);
}

}  // namespace ringcache::metrics
