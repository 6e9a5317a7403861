#pragma once

#include <string>

#include "base/nanos.h"

namespace ringcache::client {

struct TlsOptions {
  bool enabled = false;
  bool insecure = false;               // accept any certificate
  std::string ca;                      // empty: the system's authorities
  std::string certificate;             // the client's
  std::string key;                     // empty: in the certificate's file
  std::string server_name;             // empty: the address's host
  std::string flag_prefix = "--tls-";  // for advice in an error

  // Any TLS option turns TLS on, so that none is ever ignored.
  bool wanted() const {
    return enabled || insecure || !ca.empty() || !certificate.empty() || !key.empty() || !server_name.empty();
  }
};

// How to reach a server and log in to it.
struct ConnectOptions {
  Nanos timeout = 5 * kSecond;  // to connect, and for each wait on the server
  TlsOptions tls;
  std::string user;  // empty: no login
  std::string password;
  int interrupt = -1;  // a descriptor: while it is readable, every wait fails at once
};

}  // namespace ringcache::client
