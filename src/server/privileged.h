#pragma once

#include <memory>
#include <vector>

#include "server/endpoints.h"
#include "server/plan.h"
#include "service/auth/authenticator.h"

namespace ringcache::server {

// The resources that a start acquires before it gives up root's rights: limits, sockets, keys and
// credentials.
struct Privileged {
  Privileged(const config::Settings& settings, upgrade::InheritedListeners& inherited, UnixSocket unix_socket,
             const Log& log)
      : limits(net_limits(settings)),
        tls(settings.tls ? make_tls_context(settings, BadDates::kWarn, log) : nullptr),
        authenticator({settings.sasl, settings.auth_file}, log),
        metrics_endpoints(bind_metrics(settings, inherited)),
        endpoints(bind_endpoints(settings, tls.get(), inherited, unix_socket, log)) {}

  net::Limits limits;
  std::unique_ptr<net::TlsContext> tls;
  service::Authenticator authenticator;
  std::vector<net::Endpoint> metrics_endpoints;
  std::vector<net::Endpoint> endpoints;  // last, since it may take over a unix socket
};

}  // namespace ringcache::server
