#include "server/endpoints.h"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <concepts>
#include <functional>
#include <stdexcept>
#include <string>
#include <system_error>
#include <thread>
#include <utility>

#include "config/listen_address.h"
#include "process/user.h"
#include "protocol/parser.h"
#include "server/snapshot_path.h"
#include "snapshot/files.h"

namespace ringcache::server {
namespace {

using config::ListenAddress;
using config::Settings;
using net::Endpoint;
using net::Transport;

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

bool is_ipv6(const std::string& address) { return address.find(':') != std::string::npos; }

// Whether clients of `wanted` already reach `bound`, and get the same there. Both hosts are numeric.
bool covers(ListenAddress bound, const ListenAddress& wanted) {
  if (bound.host == (is_ipv6(wanted.host) ? "::" : "0.0.0.0")) bound.host = wanted.host;
  return bound == wanted;
}

// A server that has just been killed keeps its sockets and its file locks until the kernel has ended its AIO,
// which takes some tens of milliseconds. An upgrade does not wait, since its clients would wait too.
auto bind_when_free(const upgrade::InheritedListeners& inherited, const std::invocable auto& bind) {
  constexpr int kMostWaits = 50;
  constexpr std::chrono::milliseconds kWait(10);
  for (int waits = inherited.empty() ? kMostWaits : 0;; --waits) {
    try {
      return bind();
    } catch (const std::system_error& error) {
      if (waits == 0 || error.code() != std::errc::address_in_use) throw;
    }
    std::this_thread::sleep_for(kWait);
  }
}

// Binds one transport on each listen address. If the system is to choose the port, the one that the first
// address gets is used for the others too.
class InetBinder {
 public:
  InetBinder(const Settings& settings, Transport transport, const net::TlsContext* tls,
             upgrade::InheritedListeners& inherited, const Log& log)
      : settings_(settings),
        transport_(transport),
        tls_(tls),
        inherited_(inherited),
        log_(log),
        common_port_(transport == Transport::kTcp ? settings.port : settings.udp_port) {}

  void bind_into(std::vector<Endpoint>& endpoints) {
    for (const ListenAddress& entry : settings_.listen) {
      if (has_port(entry)) bind_entry(entry, net::numeric_addresses(entry.host), endpoints);
    }
    if (!settings_.listen.empty() || common_port_ == 0) return;
    bind_entry({}, {"127.0.0.1"}, endpoints);
    // With the first loopback bound, the second may fail.
    bind_entry({}, {"::1"}, endpoints, true);
  }

 private:
  bool has_port(const ListenAddress& entry) const {
    return common_port_ != 0 || (entry.port != 0 && transport_ == Transport::kTcp);
  }

  // As in memcached, one of an entry's addresses is enough.
  void bind_entry(ListenAddress entry, const std::vector<std::string>& hosts,
                  std::vector<Endpoint>& endpoints, bool is_served = false) {
    const bool has_own_port = entry.port != 0;
    if (!has_own_port) entry.port = common_port_;
    std::vector<std::system_error> failures;
    for (const std::string& host : hosts) {
      entry.host = host;
      try {
        bind_address(entry, endpoints);
        is_served = true;
      } catch (const std::system_error& error) {
        if (!is_taken(error) && !is_absent(error) && !is_denied_since_start(error)) throw;
        failures.insert(is_taken(error) ? failures.begin() : failures.end(), error);
      }
    }
    if (!is_served) throw std::system_error(failures.at(0));
    if (!has_own_port) common_port_ = entry.port;
    for (const std::system_error& error : failures) {
      if (!is_absent(error)) log_.warning("{}; serving on the other addresses", error.what());
    }
  }

  // Fills in the port if that was left to the system.
  void bind_address(ListenAddress& address, std::vector<Endpoint>& endpoints) {
    if (std::ranges::any_of(bound_, [&](const ListenAddress& each) { return covers(each, address); })) {
      log_.warning("-l names {} more than once; it is bound once", config::format_listen_address(address));
      return;
    }
    const auto bind = [&] {
      return net::bind_inet(transport_, address.host, std::max(address.port, 0),
                            static_cast<int>(settings_.backlog), inherited_.finder(false));
    };
    for (Endpoint& endpoint : bind_when_free(inherited_, bind)) {
      address.port = net::local_port(endpoint.socket.get());
      endpoint.label = label_for(address.protocol.value_or(settings_.protocol));
      endpoint.start_tls = tls_starter(tls_, address.security);
      endpoints.push_back(std::move(endpoint));
    }
    bound_.push_back(address);
  }

  static bool is_taken(const std::system_error& error) { return error.code() == std::errc::address_in_use; }

  // Whether the machine lacks the address or its whole family, as many lack IPv6.
  static bool is_absent(const std::system_error& error) {
    return error.code() == std::errc::address_family_not_supported ||
           error.code() == std::errc::address_not_available;
  }

  // An upgrade runs without root. A low port on which the first start had to skip an address is then denied,
  // which hides the first reason, so that address is skipped again.
  bool is_denied_since_start(const std::system_error& error) const {
    return error.code() == std::errc::permission_denied && inherited_.has_cache_port();
  }

  const Settings& settings_;
  const Transport transport_;
  const net::TlsContext* tls_;
  upgrade::InheritedListeners& inherited_;
  const Log& log_;
  int common_port_;
  std::vector<ListenAddress> bound_;
};

// Throws if the snapshot would stop this start, as when another server uses it.
void try_snapshot(const Settings& settings) {
  const Log quiet([](std::string_view) {});
  const std::string path = with_usable_snapshot(settings, quiet).snapshot_file;
  if (!path.empty()) const snapshot::Files trial(path);
}

// Like memcached, it takes the place of any socket at the path, so that a restart may overlap the stop.
Endpoint take_unix_socket(const Settings& settings, const upgrade::InheritedListeners& inherited,
                          const Log& log) {
  const std::string& path = settings.unix_socket;
  const auto bind = [&] {
    return net::bind_unix(path, settings.unix_mask, static_cast<int>(settings.backlog));
  };
  // The socket's owner and group decide who may connect, and under memcached they are those of -u.
  const process::ActingAs owner(settings.user);
  const bool locks_files = !settings.snapshot_file.empty() || !settings.flash.empty();
  try {
    return locks_files ? bind_when_free(inherited, bind) : bind();
  } catch (const std::runtime_error&) {
    struct stat status{};
    if (::lstat(path.c_str(), &status) != 0 || !S_ISSOCK(status.st_mode)) throw;
    // A start that is bound to fail must leave a running server its socket.
    try_snapshot(settings);
    if (::unlink(path.c_str()) != 0) throw;
  }
  log.warning("replaced the socket {}; if another server listens on it, that gets no new clients", path);
  return bind();
}

}  // namespace

std::vector<Endpoint> bind_endpoints(const Settings& settings, const net::TlsContext* tls,
                                     upgrade::InheritedListeners& inherited, UnixSocket unix_socket,
                                     const Log& log) {
  std::vector<Endpoint> endpoints;
  try {
    InetBinder(settings, Transport::kTcp, tls, inherited, log).bind_into(endpoints);
    InetBinder(settings, Transport::kUdp, nullptr, inherited, log).bind_into(endpoints);
  } catch (const std::runtime_error& error) {
    // Beside a unix socket, memcached does not even try the ports. But an upgrade must not lose them.
    if (settings.unix_socket.empty() || inherited.has_cache_port()) throw;
    log.warning("{}; serving on the unix socket alone", error.what());
    endpoints.clear();
  }
  if (!settings.unix_socket.empty() && unix_socket == UnixSocket::kBind) {
    const int bound = inherited.find_unix(settings.unix_socket);
    endpoints.push_back(bound >= 0 ? net::copy_endpoint(bound) : take_unix_socket(settings, inherited, log));
    endpoints.back().label = label_for(settings.protocol);
  }
  return endpoints;
}

std::vector<Endpoint> bind_metrics(const Settings& settings, upgrade::InheritedListeners& inherited) {
  constexpr int kBacklog = 64;
  if (settings.metrics.host.empty()) return {};
  return bind_when_free(inherited, [&] {
    return net::bind_inet(Transport::kTcp, settings.metrics.host, std::max(settings.metrics.port, 0),
                          kBacklog, inherited.finder(true));
  });
}

}  // namespace ringcache::server
