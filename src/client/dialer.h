#pragma once

#include <optional>
#include <string>

#include "client/client.h"
#include "client/options.h"

namespace ringcache::client {

// Opens connections that are ready for commands. Any thread may dial.
class Dialer {
 public:
  // Reads the certificates, and throws if it cannot.
  explicit Dialer(const ConnectOptions& options);

  // Connects, and logs in if the options name a user. In the binary protocol the login is by SASL.
  Client dial(const Address& address, Protocol protocol) const;
  bool logs_in() const { return !user_.empty(); }
  Nanos timeout() const { return timeout_; }
  bool uses_tls() const { return tls_.has_value(); }

 private:
  Nanos timeout_;
  int interrupt_;
  std::string user_;
  std::string password_;
  std::optional<TlsContext> tls_;
};

}  // namespace ringcache::client
