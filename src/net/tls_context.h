#pragma once

#include <memory>
#include <string>

#include "base/mutex.h"
#include "net/ssl.h"
#include "tls/identity.h"

namespace ringcache::net {

struct TlsOptions {
  std::string certificate;
  std::string key;  // empty: in the certificate's file
  std::string ca;
  std::string ciphers;
  bool key_is_der = false;
  bool session_cache = false;
  int verify_mode = 0;  // a client's certificate is 0: not asked for, 1: checked if sent, 2 and 3: required
  int min_version = 2;  // 0 to 3: TLS 1.0 to 1.3
  bool has_mutual_listener = false;

  // Returns a warning for settings that memcached accepts too but that can hardly be meant, or an empty
  // string.
  std::string warning() const;
};

// The server's certificate and TLS settings. Thread-safe.
class TlsContext {
 public:
  // Throws std::runtime_error, which names the file and the cause. It never asks for a pass phrase.
  explicit TlsContext(const TlsOptions& options);

  // Says which certificate in use has expired or is not valid yet. Empty if there is none.
  std::string fault_of_dates() const;
  tls::Expiries expiries() const;
  // Uses the certificates and settings of `fresh` for new connections. Open connections keep the old ones.
  void adopt(const TlsContext& fresh);

  // Returns OpenSSL's state for a new connection, without a BIO, or null if memory is short. The client's
  // certificate is required if the argument says so, as on an mtls listener, and is otherwise treated as
  // `verify_mode` says.
  SslPtr accept(bool require_client_certificate) const;
  // Does the same for a btls listener, which never asks for a client's certificate.
  SslPtr accept_any_client() const;

 private:
  std::shared_ptr<ssl_ctx_st> current() const;

  mutable Mutex mutex_;
  std::shared_ptr<ssl_ctx_st> context_ GUARDED_BY(mutex_);
  tls::Expiries expiries_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::net
