#pragma once

#include <cstdint>
#include <string>

#include "tls/pointers.h"

// Loads the certificate and key of one end of a connection, and the authorities that it trusts. Failures
// throw std::runtime_error, which names the file and the cause.
namespace ringcache::tls {

enum class Loading {
  kUnattended,   // never waits and can be repeated: regular files only, and no pass phrase
  kInteractive,  // a pipe will do, and OpenSSL may ask for a pass phrase
};

struct Identity {
  std::string certificate;  // the chain, in PEM
  std::string key;          // empty: in the certificate's file
  bool key_is_der = false;
};

void load_identity(ssl_ctx_st* context, const Identity& identity, Loading loading);
// Says which certificate of the loaded chain has expired or is not valid yet. Empty if there is none.
std::string fault_of_dates(ssl_ctx_st* context);
// Makes the context trust each certificate in the file, whether or not it is a root.
void load_authorities(ssl_ctx_st* context, const std::string& path, Loading loading);

// The Unix times at which the first certificate of each kind expires, or 0 if there is none.
struct Expiries {
  uint64_t chain = 0;
  // An authority is left out if a later one has the same name, or if it expired long ago and others did not.
  uint64_t authorities = 0;
  // The seconds for which those two certificates were issued.
  uint64_t chain_lifetime = 0;
  uint64_t authority_lifetime = 0;
};
// Reads the certificate store without its lock, so no connection may be using the context yet.
Expiries expiries_of(ssl_ctx_st* context);

}  // namespace ringcache::tls
