#pragma once

#include <string>
#include <string_view>

#include "service/stats/reading.h"

namespace ringcache::service {

inline constexpr std::string_view kPrometheusContentType = "text/plain; version=0.0.4; charset=utf-8";

// The metric tables in Prometheus's text format.
std::string prometheus_text(const Reading& reading);

}  // namespace ringcache::service
