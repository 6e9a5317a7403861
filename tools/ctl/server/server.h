#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "cli/connect_flags.h"
#include "client/dialer.h"

namespace ringcache::ctl {

// A server, and how to reach it.
struct Target {
  client::Address address;
  cli::ConnectFlags connect;
  bool binary = false;  // speak the binary protocol, and log in by SASL
};

// An error's text, which begins with its server's name, without that.
std::string without_server(std::string_view error, const std::string& server);

// 0 if it is no number.
double stat_number(std::string_view value);

struct Stats {
  std::vector<std::pair<std::string, std::string>> rows;  // in the server's order
  std::string refusal;                                    // not empty: the server's error, instead of rows

  // Empty or 0 if there is no such row.
  std::string_view text(std::string_view name) const;
  double number(std::string_view name) const;
};

struct Item {
  std::string_view value;
  uint32_t flags = 0;
  int64_t expiry = 0;  // as the protocols take it
};

// The commands that every protocol has. An error from the server throws std::runtime_error.
class Server {
 public:
  enum class Mode { kSet, kAdd };
  static constexpr size_t kMostStats = 5'000'000;  // rows in a group

  virtual ~Server() = default;
  virtual Stats stats(std::string_view group) = 0;
  // For `takeover` and its forms, which the binary protocol has as groups of stats. OK gives no rows, and
  // an error is a refusal.
  virtual Stats stats_of_command(std::string_view command) = 0;
  // The item has no expiry, and is valid until the next call.
  virtual std::optional<Item> get(std::string_view key) = 0;
  // False if an add found the key there.
  virtual bool store(Mode mode, std::string_view key, const Item& item) = 0;
  // False if the key was not there.
  virtual bool remove(std::string_view key) = 0;
  // `when` is as an item's expiry, and 0 is now.
  virtual void flush(int64_t when) = 0;
  // Whether the server has closed the connection since the last command.
  virtual bool is_broken() = 0;
};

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
  std::unique_ptr<Server> open() const { return binary_ ? open_binary() : open_text(); }
  // In the binary protocol if no other can carry this key.
  std::unique_ptr<Server> open_for(std::string_view key) const;
  // For the commands that only the text protocol has.
  client::Connection dial_text() const;

 private:
  std::unique_ptr<Server> open_text() const;
  std::unique_ptr<Server> open_binary() const;

  client::Address address_;
  bool binary_;
  std::shared_ptr<const client::Dialer> dialer_;
};

}  // namespace ringcache::ctl
