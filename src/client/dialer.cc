#include "client/dialer.h"

#include <fmt/core.h>

#include "client/binary_call.h"

namespace ringcache::client {

Dialer::Dialer(const ConnectOptions& options)
    : timeout_(options.timeout),
      interrupt_(options.interrupt),
      user_(options.user),
      password_(options.password) {
  if (options.tls.wanted()) tls_.emplace(options.tls);
}

Connection Dialer::dial(const Address& address, Login login) const {
  Connection connection(address, timeout_, tls_ ? &*tls_ : nullptr, interrupt_);
  if (user_.empty()) return connection;
  if (login == Login::kSasl) {
    log_in_by_sasl(connection);
  } else {
    log_in_by_text(connection);
  }
  return connection;
}

// The login looks like a set, and a server that asks for none takes it for one. The negative expiry keeps
// such a server from serving the password to its other clients.
void Dialer::log_in_by_text(Connection& connection) const {
  const std::string token = user_ + ' ' + password_;
  const std::string_view reply =
      connection.ask(fmt::format("set ringcache-login 0 -1 {}\r\n{}", token.size(), token));
  if (reply != "STORED") connection.fail(fmt::format("cannot log in as {}: {}", user_, reply));
}

void Dialer::log_in_by_sasl(Connection& connection) const {
  namespace binary = protocol::binary;
  const std::string token = '\0' + user_ + '\0' + password_;
  const auto response = binary_call(connection, binary::Opcode::kSaslAuth, {.key = "PLAIN", .value = token});
  if (response.status == binary::Status::kOk) return;
  const bool unknown = response.status == binary::Status::kUnknownCommand;
  connection.fail(
      fmt::format("cannot log in as {}: {}", user_, unknown ? "SASL is off there" : response.value));
}

}  // namespace ringcache::client
