#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "cli/connect_flags.h"
#include "client/dialer.h"
#include "client/key_list.h"

namespace ringcache::ctl {

using client::stat_number;
using client::Stats;

// A server, and how to reach it.
struct Target {
  client::Address address;
  cli::ConnectFlags connect;
  bool binary = false;  // speak the binary protocol, and log in by SASL
};

// Returns an error's text without the name of `server`, if the text begins with that name.
std::string without_server(std::string_view error, const std::string& server);

// Opens connections to one server. The password and the certificates are read only once. Each function that
// connects throws std::runtime_error if it cannot.
class Connector {
 public:
  explicit Connector(const Target& target)
      : Connector(target.address, target.binary,
                  std::make_shared<client::Dialer>(target.connect.with_password())) {}
  Connector(client::Address address, bool binary, std::shared_ptr<const client::Dialer> dialer)
      : address_(std::move(address)), binary_(binary), dialer_(std::move(dialer)) {}

  std::string name() const { return address_.name(); }
  // Connects in the target's protocol.
  client::Client open() const { return dial(binary_); }
  // Connects in the target's protocol, or in the binary protocol if no other can carry this key.
  client::Client open_for(std::string_view key) const { return dial(binary_ || !client::is_meta_key(key)); }
  // Connects for a command that only the text protocol has. Throws std::invalid_argument under --binary.
  client::Client open_text() const;

  // Returns a list of the keys that start with `prefix`. `on_progress` is told now and then how many keys
  // have been seen.
  client::KeyList list_keys(
      const std::string& prefix,
      const std::function<void(uint64_t seen)>& on_progress = [](uint64_t) {}) const;
  // Calls `visit` for each key that starts with `prefix` as it arrives, and keeps none. The server waits
  // meanwhile, so `visit` must not block.
  void visit_keys(const std::string& prefix,
                  const std::function<void(const client::KeyList::Entry&)>& visit) const;

 private:
  client::KeyList dump_keys(std::function<bool(const client::KeyList::Entry&, bool)> wants) const;
  client::Client dial(bool in_binary) const {
    return dialer_->dial(address_, in_binary ? client::Protocol::kBinary : client::Protocol::kText);
  }

  client::Address address_;
  bool binary_;
  std::shared_ptr<const client::Dialer> dialer_;
};

}  // namespace ringcache::ctl
