#pragma once

#include <vector>

#include "base/log.h"
#include "config/settings.h"
#include "net/endpoint.h"
#include "net/tls_context.h"
#include "upgrade/listeners.h"

// Binds the addresses that the settings name, or takes over inherited sockets for them. Failures throw a
// std::exception with a message for the operator.
namespace ringcache::server {

// An upgrade's trial passes kLeaveAlone, since it must neither create nor replace a unix socket's file.
enum class UnixSocket { kBind, kLeaveAlone };

// Binds everything but the metrics port. `tls` is null without -Z. Where memcached would start without some
// address, this warns and does the same.
std::vector<net::Endpoint> bind_endpoints(const config::Settings& settings, const net::TlsContext* tls,
                                          upgrade::InheritedListeners& inherited, UnixSocket unix_socket,
                                          const Log& log);
std::vector<net::Endpoint> bind_metrics(const config::Settings& settings,
                                        upgrade::InheritedListeners& inherited);

}  // namespace ringcache::server
