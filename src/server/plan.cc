#include "server/plan.h"

#include <sys/random.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>

#include "config/credentials.h"
#include "process/cgroup.h"
#include "process/cpus.h"
#include "process/resource_limits.h"
#include "process/user.h"
#include "protocol/parser.h"

namespace ringcache::server {
namespace {

using config::ListenAddress;
using config::Settings;
using net::Endpoint;
using net::Transport;

// Where the limit on descriptors is all but endless, this many are planned for.
constexpr uint64_t kMostDescriptors = 1 << 20;

// For listeners, rings, the metrics port and files that are read again.
uint64_t own_descriptors(size_t workers) { return 64 + 2 * workers; }

uint64_t random_seed() {
  uint64_t seed = 0;
  if (::getrandom(&seed, sizeof seed, 0) != sizeof seed) throw_errno("cannot seed the hash function");
  return seed;
}

size_t physical_memory() { return static_cast<size_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE)); }

// Growing takes only address space until it happens, but under `ulimit -v` or strict overcommit that is short
// too.
size_t room_to_grow(const Log& log) {
  try {
    const Mapping trial(physical_memory() + physical_memory() / 2);
    return physical_memory();
  } catch (const std::system_error&) {
    log.info("address space is limited, so the memory limit cannot be raised without a restart");
    return 0;
  }
}

uint8_t label_for(config::Protocol protocol) {
  using Framing = protocol::Parser::Framing;
  const Framing fixed = protocol == config::Protocol::kBinary ? Framing::kBinary : Framing::kLines;
  return static_cast<uint8_t>(protocol == config::Protocol::kAuto ? Framing::kByFirstByte : fixed);
}

std::function<net::SslPtr()> tls_starter(const net::TlsContext* tls, ListenAddress::Security security) {
  using Security = ListenAddress::Security;
  if (tls == nullptr || security == Security::kNoTls) return {};
  if (security == Security::kBasicTls) return [tls] { return tls->accept_any_client(); };
  return [tls, security] { return tls->accept(security == Security::kMutualTls); };
}

// Binds one transport on each listen address. A free port that the first finds serves the others too.
void bind_all(const Settings& settings, Transport transport, const net::TlsContext* tls,
              std::vector<Endpoint>& endpoints) {
  int common_port = transport == Transport::kTcp ? settings.port : settings.udp_port;
  const auto bind = [&](const ListenAddress& address) {
    const bool has_own_port = address.port != 0;
    if (common_port == 0 && (!has_own_port || transport == Transport::kUdp)) return;
    const int port = std::max(has_own_port ? address.port : common_port, 0);
    for (Endpoint& endpoint :
         net::bind_inet(transport, address.host, port, static_cast<int>(settings.backlog))) {
      if (!has_own_port) common_port = net::local_port(endpoint.socket.get());
      endpoint.label = label_for(address.protocol.value_or(settings.protocol));
      endpoint.start_tls = tls_starter(tls, address.security);
      endpoints.push_back(std::move(endpoint));
    }
  };
  for (const ListenAddress& address : settings.listen) bind(address);
  if (!settings.listen.empty()) return;
  bind({.host = "127.0.0.1"});
  try {
    bind({.host = "::1"});
  } catch (const std::system_error& error) {
    // A machine without IPv6 has no second loopback. Any other failure means that clients would reach a
    // stranger.
    const bool no_ipv6 = error.code() == std::errc::address_family_not_supported ||
                         error.code() == std::errc::address_not_available;
    if (!no_ipv6) throw;
  }
}

}  // namespace

net::TlsOptions tls_options(const Settings& settings) {
  const auto is_mutual = [](const ListenAddress& address) {
    return address.security == ListenAddress::Security::kMutualTls;
  };
  return {.certificate = settings.tls_certificate,
          .key = settings.tls_key,
          .ca = settings.tls_ca,
          .ciphers = settings.tls_ciphers,
          .key_is_der = settings.tls_key_is_der,
          .session_cache = settings.tls_session_cache,
          .verify_mode = static_cast<int>(settings.tls_client_certificates),
          .min_version = static_cast<int>(settings.tls_min_version),
          .has_mutual_listener = std::ranges::any_of(settings.listen, is_mutual)};
}

void check_files(const Settings& settings) {
  if (settings.tls) const net::TlsContext trial(tls_options(settings));
  if (!settings.auth_file.empty()) config::read_credentials(settings.auth_file);
}

store::Options store_options(const Settings& settings, size_t workers, const Log& log) {
  const auto cgroup_limit = process::cgroup_memory_limit();
  if (cgroup_limit && settings.memory_limit > *cgroup_limit) {
    log.warning(
        "the memory limit (-m) of {} MiB exceeds the cgroup's {} MiB: the server will be killed as it fills",
        settings.memory_limit / kMiB, *cgroup_limit / kMiB);
  } else if (settings.memory_limit > physical_memory()) {
    log.warning("the memory limit (-m) of {} MiB exceeds the machine's {} MiB", settings.memory_limit / kMiB,
                physical_memory() / kMiB);
  }
  return {.memory_limit = settings.memory_limit,
          .most_memory = room_to_grow(log),
          .max_item_size = settings.max_item_size,
          .workers = static_cast<unsigned>(workers),
          .policy = settings.eviction == config::Eviction::kLru ? store::PolicyKind::kLru
                                                                : store::PolicyKind::kAdaptive,
          .evictions = settings.evictions,
          .cas = settings.cas,
          .hash_seed = random_seed()};
}

net::Limits net_limits(const Settings& settings) {
  const size_t workers = settings.threads != 0 ? settings.threads : process::usable_cpu_count();
  const uint64_t wanted = settings.max_connections + own_descriptors(workers);
  return {
      .workers = workers,
      .descriptors = std::min(process::raise_descriptor_limit(wanted), std::max(wanted, kMostDescriptors)),
      .buffer_budget = settings.connection_memory,
      .requests_per_turn = settings.requests_per_turn,
      .busy_poll_microseconds = settings.busy_poll_microseconds,
      .stall_timeout = settings.stall_timeout};
}

uint32_t connection_limit(const Settings& settings, const net::Limits& limits, const Log& log) {
  const auto possible = static_cast<uint32_t>(
      limits.descriptors - std::min<uint64_t>(own_descriptors(limits.workers), limits.descriptors / 2));
  if (settings.max_connections > possible) {
    log.warning("the limit of {} descriptors allows about {} connections, not {} (-c)", limits.descriptors,
                possible, settings.max_connections);
  }
  return settings.max_connections != 0 ? settings.max_connections : possible;
}

std::vector<Endpoint> bind_endpoints(const Settings& settings, const net::TlsContext* tls) {
  std::vector<Endpoint> endpoints;
  bind_all(settings, Transport::kTcp, tls, endpoints);
  bind_all(settings, Transport::kUdp, nullptr, endpoints);
  if (!settings.unix_socket.empty()) {
    // The socket's owner and group decide who may connect, and under memcached they are those of -u.
    const process::ActingAs owner(settings.user);
    endpoints.push_back(
        net::bind_unix(settings.unix_socket, settings.unix_mask, static_cast<int>(settings.backlog)));
    endpoints.back().label = label_for(settings.protocol);
  }
  return endpoints;
}

std::vector<Endpoint> bind_metrics(const Settings& settings) {
  constexpr int kBacklog = 64;
  if (settings.metrics.host.empty()) return {};
  return net::bind_inet(Transport::kTcp, settings.metrics.host, std::max(settings.metrics.port, 0), kBacklog);
}

std::vector<std::unique_ptr<net::IoLoop>> make_loops(config::IoBackend wanted, size_t workers,
                                                     const Log& log) {
  std::vector<std::unique_ptr<net::IoLoop>> loops(workers);
  if (wanted != config::IoBackend::kEpoll) {
    try {
      net::probe_io_uring();
      std::ranges::generate(loops, net::make_uring_loop);
      return loops;
    } catch (const std::system_error& error) {
      if (wanted == config::IoBackend::kIoUring) throw;
      log.info("using epoll: {}", error.what());
    }
  }
  std::ranges::generate(loops, net::make_epoll_loop);
  return loops;
}

}  // namespace ringcache::server
