#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "config/settings.h"
#include "net/endpoint.h"
#include "upgrade/handover.h"

namespace ringcache::upgrade {

// Thrown for an address that overlaps with an inherited socket. It is no std::runtime_error, since a start
// may skip one of those as an address that the machine lacks.
struct ListenerConflict : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

// The sockets on which the earlier program listened, to be matched with the addresses that are wanted now.
// It changes nothing about them before `commit`.
class InheritedListeners {
 public:
  // An ordinary start inherits no sockets.
  InheritedListeners() = default;
  InheritedListeners(std::span<const Handover::Listener> listeners, const config::Settings& wanted);

  bool empty() const { return entries_.empty(); }
  bool has_cache_port() const;
  // Returns the function with which net::bind_inet looks for an inherited socket before it binds a new one.
  // Each socket is found only once. The function throws ListenerConflict for an address that cannot be bound
  // while an inherited socket is open.
  net::FindBound finder(bool is_metrics);
  // Returns the inherited unix socket at this path, or -1.
  int find_unix(const std::string& path) const;

  // Applies the new backlog and mode to the sockets that are kept, makes each endpoint the owner of its
  // socket's file, and removes the files of dropped sockets. Each connection gets the new index of its
  // listener, or that of a similar listener if its own has been dropped.
  void commit(std::vector<net::Endpoint>& endpoints, std::vector<net::DetachedConnection>& connections,
              const config::Settings& before, const config::Settings& wanted) const;

 private:
  struct Entry {
    Handover::Listener listener;
    net::Transport transport = net::Transport::kTcp;
    std::string host;
    uint16_t port = 0;
    std::string address;
    // Whether the settings give this port by number. A request for any free port must then not get it.
    bool is_named = false;
    bool is_found = false;
  };

  int find(bool is_metrics, net::Transport transport, const std::string& host, uint16_t port);

  std::vector<Entry> entries_;
};

}  // namespace ringcache::upgrade
