#pragma once

#include <optional>
#include <string>

#include "client/connection.h"
#include "client/options.h"

namespace ringcache::client {

// How a connection logs in, which also fixes the protocol that it speaks afterwards.
enum class Login { kText, kSasl };

// Opens connections that are ready for commands. Any thread may dial.
class Dialer {
 public:
  // Reads the certificates, and throws if it cannot.
  explicit Dialer(const ConnectOptions& options);

  Connection dial(const Address& address, Login login) const;
  Nanos timeout() const { return timeout_; }
  bool uses_tls() const { return tls_.has_value(); }

 private:
  void log_in_by_text(Connection& connection) const;
  void log_in_by_sasl(Connection& connection) const;

  Nanos timeout_;
  int interrupt_;
  std::string user_;
  std::string password_;
  std::optional<TlsContext> tls_;
};

}  // namespace ringcache::client
