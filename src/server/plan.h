#pragma once

#include <memory>
#include <vector>

#include "base/log.h"
#include "compression/rules.h"
#include "config/settings.h"
#include "net/loop/io_loop.h"
#include "net/network.h"
#include "net/tls_context.h"
#include "observe/options.h"
#include "store/options.h"

// These derive each layer's options from the operator's settings and from this machine. Failures throw a
// std::exception with a message for the operator.
namespace ringcache::server {

// What to do about a certificate that has expired or is not valid yet. Such a certificate must never replace
// a valid one. But it only earns a warning at a start, or if the certificate in use is no better.
enum class BadDates { kWarn, kRefuse };
std::unique_ptr<net::TlsContext> make_tls_context(const config::Settings& settings, BadDates bad_dates,
                                                  const Log& log);
// Makes a context that is fit to replace `running`.
std::unique_ptr<net::TlsContext> renew_tls_context(const net::TlsContext& running,
                                                   const config::Settings& settings, const Log& log);
// The configured size of all flash files together.
uint64_t flash_bytes_of(const config::Settings& settings);
observe::Options observe_options(const config::Settings& settings, size_t workers);
// The named families and their shares, as the store takes them.
std::vector<store::FamilyRule> family_rules(const config::Settings& settings);
std::shared_ptr<const compression::Rules> compression_rules(const config::Settings& settings);
// A `hash_seed` of 0 asks for a new one.
store::Options store_options(const config::Settings& settings, size_t workers, uint64_t hash_seed,
                             const Log& log);

// Returns the network's limits, and raises the process's limit on descriptors to match.
net::Limits net_limits(const config::Settings& settings);
uint32_t connection_limit(const config::Settings& settings, const net::Limits& limits, const Log& log);

// Makes one event loop for each worker. All are of one kind: io_uring if that is allowed and works, else
// epoll.
std::vector<std::unique_ptr<net::IoLoop>> make_loops(config::IoBackend wanted, size_t workers,
                                                     const Log& log);

}  // namespace ringcache::server
