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

// An error's text, which begins with its server's name, without that.
std::string without_server(std::string_view error, const std::string& server);

// Opens connections to a target, with its password and certificates read once.
class Connector {
 public:
  explicit Connector(const Target& target)
      : Connector(target.address, target.binary,
                  std::make_shared<client::Dialer>(target.connect.with_password())) {}
  Connector(client::Address address, bool binary, std::shared_ptr<const client::Dialer> dialer)
      : address_(std::move(address)), binary_(binary), dialer_(std::move(dialer)) {}

  std::string name() const { return address_.name(); }
  // In the target's protocol.
  client::Client open() const { return dial(binary_); }
  // In the binary protocol if no other can carry this key.
  client::Client open_for(std::string_view key) const { return dial(binary_ || !client::is_meta_key(key)); }
  // For the commands that only the text protocol has.
  client::Client open_text() const;

  // The keys that start with `prefix`. `on_progress` is told now and then how many keys were seen.
  client::KeyList list_keys(
      const std::string& prefix,
      const std::function<void(uint64_t seen)>& on_progress = [](uint64_t) {}) const;
  // Shows each of those keys to `visit` as it arrives, and keeps none. The server waits meanwhile, so `visit`
  // must not block.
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
