#include "client/dialer.h"

namespace ringcache::client {

Dialer::Dialer(const ConnectOptions& options)
    : timeout_(options.timeout),
      interrupt_(options.interrupt),
      user_(options.user),
      password_(options.password) {
  if (options.tls.wanted()) tls_.emplace(options.tls);
}

Client Dialer::dial(const Address& address, Protocol protocol) const {
  Client client(Connection(address, timeout_, tls_ ? &*tls_ : nullptr, interrupt_), protocol);
  if (logs_in()) client.log_in(user_, password_);
  return client;
}

}  // namespace ringcache::client
