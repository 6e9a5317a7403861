#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "config/settings.h"
#include "net/endpoint.h"
#include "upgrade/handover.h"

namespace ringcache::upgrade {

// Not a std::runtime_error, which a start may pass over as an address that the machine lacks.
struct ListenerConflict : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

// The sockets on which the earlier program listened, to be matched with the addresses that are wanted now.
// It changes nothing about them before `commit`.
class InheritedListeners {
 public:
  // None, for an ordinary start.
  InheritedListeners() = default;
  InheritedListeners(std::span<const Handover::Listener> listeners, const config::Settings& wanted);

  bool empty() const { return entries_.empty(); }
  bool has_cache_port() const;
  // For net::bind_inet. Each socket is found once. It throws ListenerConflict for an address that cannot be
  // bound while one of the sockets is open.
  net::FindBound finder(bool is_metrics);
  // -1 if there is none.
  int find_unix(const std::string& path) const;

  // Applies the backlog and the mode, gives an endpoint its socket's file, and removes a file that is no
  // longer wanted. Each connection gets its listener's new index, or that of a like one if its own is gone.
  void commit(std::vector<net::Endpoint>& endpoints, std::vector<net::DetachedConnection>& connections,
              const config::Settings& before, const config::Settings& wanted) const;

 private:
  struct Entry {
    Handover::Listener listener;
    net::Transport transport = net::Transport::kTcp;
    std::string host;
    uint16_t port = 0;
    std::string address;
    bool is_named = false;  // the settings give its port by number, so it is not for one who takes any
    bool is_found = false;
  };

  int find(bool is_metrics, net::Transport transport, const std::string& host, uint16_t port);

  std::vector<Entry> entries_;
};

}  // namespace ringcache::upgrade
