#pragma once

#include <cstdint>
#include <string>

#include "tls/pointers.h"

// Loads who this end is, and whom it trusts. Failures throw std::runtime_error, which names the file and the
// cause.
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
// Each certificate in the file is trusted, whether or not it is a root.
void load_authorities(ssl_ctx_st* context, const std::string& path, Loading loading);

// The Unix times at which the first certificate of each kind expires, or 0 if there is none.
struct Expiries {
  uint64_t chain = 0;
  uint64_t authorities = 0;  // but for those that have a successor of the same name
};
// Call it before the context is in use.
Expiries expiries_of(ssl_ctx_st* context);

}  // namespace ringcache::tls
