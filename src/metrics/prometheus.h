#pragma once

#include <string>
#include <string_view>

#include "metrics/reading.h"

namespace ringcache::metrics {

inline constexpr std::string_view kPrometheusContentType = "text/plain; version=0.0.4; charset=utf-8";

// Returns all metrics of a reading in Prometheus's text format.
std::string prometheus_text(const Reading& reading);

}  // namespace ringcache::metrics
