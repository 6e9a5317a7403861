#include "metrics/pages.h"

#include "metrics/prometheus.h"

namespace ringcache::metrics {

void Pages::enter(Phase phase) {
  const LockGuard guard(mutex_);
  phase_ = phase;
}

std::string Pages::answer(http::Request request) const {
  if (request.status != http::Status::kOk || request.path == "/livez") return http::response(request);
  if (request.path != "/healthz" && request.path != "/metrics") {
    request.status = http::Status::kNotFound;
    return http::response(request, "Not Found. Try /metrics, /healthz or /livez.\n");
  }
  const LockGuard guard(mutex_);
  if (phase_ != Phase::kServing) {
    request.status = http::Status::kUnavailable;
    return http::response(request, phase_ == Phase::kLoading ? "Loading the snapshot\n" : "Stopping\n");
  }
  if (request.path == "/healthz") return http::response(request);
  return http::response(request, prometheus_text(stats_.read_for_prometheus()), kPrometheusContentType);
}

}  // namespace ringcache::metrics
