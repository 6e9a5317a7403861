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

// From the operator's settings and this machine to what each layer is made with. All of these throw
// std::exception, with a message for the operator.
namespace ringcache::server {

// What to do about a certificate that has expired or is not valid yet. It must never replace a valid one, but
// it is no reason to stay down, or to hold back other changes if the one in use is no better.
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

// Also raises the process's limit on descriptors.
net::Limits net_limits(const config::Settings& settings);
uint32_t connection_limit(const config::Settings& settings, const net::Limits& limits, const Log& log);

// One for each worker, all of one kind.
std::vector<std::unique_ptr<net::IoLoop>> make_loops(config::IoBackend wanted, size_t workers,
                                                     const Log& log);

}  // namespace ringcache::server
