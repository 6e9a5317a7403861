#pragma once

#include "net/handover.h"
#include "service/auth/login.h"
#include "service/call.h"

namespace ringcache::service {

// Whether one connection may use the cache. It holds a Login for as long as the client has not authenticated.
class Access {
 public:
  explicit Access(Authenticator& authenticator)
      : login_(authenticator.required() ? std::make_unique<Login>(authenticator) : nullptr) {}

  bool is_granted() const { return login_ == nullptr; }
  // Answers a request. The session passes every request here until access is granted, and SASL requests at
  // any time. A client that starts a new SASL login loses its access until that login succeeds.
  Result handle(const Call& call, Authenticator& authenticator, observe::Counters& counters);

  // These save and restore the state of the login for a handover, as the functions of net::Session do.
  void detach(net::SessionState& state) const;
  void adopt(const net::SessionState& state, Authenticator& authenticator);

 private:
  std::unique_ptr<Login> login_;
  bool has_logged_in_ = false;
};

}  // namespace ringcache::service
