#pragma once

#include <string>
#include <string_view>

#include "metrics/reading.h"

namespace ringcache::metrics {

inline constexpr std::string_view kPrometheusContentType = "text/plain; version=0.0.4; charset=utf-8";

// The metric tables in Prometheus's text format.
std::string prometheus_text(const Reading& reading);

}  // namespace ringcache::metrics
