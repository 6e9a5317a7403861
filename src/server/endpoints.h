#pragma once

#include <vector>

#include "base/log.h"
#include "config/settings.h"
#include "net/endpoint.h"
#include "net/tls_context.h"

// From the operator's addresses to bound sockets. These throw std::exception, with a message for the
// operator.
namespace ringcache::server {

// Binds everything but the metrics port. `tls` is null without -Z. Where memcached would start without some
// address, this warns and does the same.
std::vector<net::Endpoint> bind_endpoints(const config::Settings& settings, const net::TlsContext* tls,
                                          const Log& log);
std::vector<net::Endpoint> bind_metrics(const config::Settings& settings);

}  // namespace ringcache::server
