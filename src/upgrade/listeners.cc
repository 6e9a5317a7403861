#include "upgrade/listeners.h"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <algorithm>

#include "upgrade/shortage.h"

namespace ringcache::upgrade {
namespace {

using net::Endpoint;
using net::Transport;

bool names_port(const config::Settings& settings, Transport transport, int port) {
  if (port == (transport == Transport::kUdp ? settings.udp_port : settings.port)) return true;
  if (transport == Transport::kTcp && port == settings.metrics.port) return true;
  return std::ranges::count(settings.listen, port, &config::ListenAddress::port) != 0;
}

bool includes(const std::string& wildcard, const std::string& host) {
  return wildcard == (host.find(':') != std::string::npos ? "::" : "0.0.0.0");
}

// Picks an endpoint for the connections of a listener that has been dropped. It prefers one without TLS,
// since a worker closes a plain connection that it is told to encrypt.
uint16_t stand_in_for(Transport transport, const std::vector<Endpoint>& endpoints) {
  const auto rank = [&](const Endpoint& each) {
    return std::pair(each.transport != Transport::kUdp && !each.start_tls, each.transport == transport);
  };
  return static_cast<uint16_t>(std::ranges::max_element(endpoints, {}, rank) - endpoints.begin());
}

}  // namespace

InheritedListeners::InheritedListeners(std::span<const Handover::Listener> listeners,
                                       const config::Settings& wanted) {
  entries_.reserve(listeners.size());
  for (const Handover::Listener& listener : listeners) {
    const int fd = listener.socket;
    Entry entry{listener, net::transport_of(fd), net::local_host(fd), net::local_port(fd),
                net::local_address(fd)};
    entry.is_named = names_port(wanted, entry.transport, entry.port);
    entries_.push_back(std::move(entry));
  }
}

bool InheritedListeners::has_cache_port() const {
  return std::ranges::any_of(
      entries_, [](const Entry& entry) { return entry.port != 0 && !entry.listener.is_metrics; });
}

net::FindBound InheritedListeners::finder(bool is_metrics) {
  return [this, is_metrics](Transport transport, const std::string& host, uint16_t port) {
    return find(is_metrics, transport, host, port);
  };
}

int InheritedListeners::find(bool is_metrics, Transport transport, const std::string& host, uint16_t port) {
  for (Entry& entry : entries_) {
    if (entry.is_found || entry.transport != transport) continue;
    const bool fits =
        port != 0 ? entry.port == port : !entry.is_named && entry.listener.is_metrics == is_metrics;
    if (!fits) continue;
    if (entry.host == host) {
      entry.is_found = true;
      return entry.listener.socket;
    }
    if (includes(entry.host, host) || includes(host, entry.host)) {
      throw ListenerConflict(
          fmt::format("moving from {} to {} on the same port takes a restart", entry.address, host));
    }
  }
  return -1;
}

int InheritedListeners::find_unix(const std::string& path) const {
  const auto found = std::ranges::find(entries_, "unix:" + path, &Entry::address);
  return found != entries_.end() ? found->listener.socket : -1;
}

void InheritedListeners::commit(std::vector<Endpoint>& endpoints,
                                std::vector<net::DetachedConnection>& connections,
                                const config::Settings& before, const config::Settings& wanted) const {
  std::vector<std::string> addresses;
  std::vector<uint16_t> new_indexes;
  retry_on_shortage([&] {
    addresses.resize(endpoints.size());
    std::ranges::transform(endpoints, addresses.begin(),
                           [](const Endpoint& each) { return net::local_address(each.socket.get()); });
    new_indexes.reserve(entries_.size());
  });
  for (const Entry& entry : entries_) {
    std::string path;
    if (entry.transport == Transport::kUnix) retry_on_shortage([&] { path = entry.host; });
    net::SocketFile file(std::move(path), entry.listener.inode);
    const auto same = std::ranges::find(addresses, entry.address);
    if (same == addresses.end()) {
      new_indexes.push_back(stand_in_for(entry.transport, endpoints));
      continue;
    }
    new_indexes.push_back(static_cast<uint16_t>(same - addresses.begin()));
    Endpoint& endpoint = endpoints[new_indexes.back()];
    if (entry.transport != Transport::kUdp) ::listen(endpoint.socket.get(), static_cast<int>(wanted.backlog));
    if (wanted.unix_mask != before.unix_mask && file.is_in_place())
      ::chmod(entry.host.c_str(), wanted.unix_mask);
    endpoint.file = std::move(file);
  }
  for (net::DetachedConnection& connection : connections)
    connection.endpoint = new_indexes.at(connection.endpoint);
}

}  // namespace ringcache::upgrade
