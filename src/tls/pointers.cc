#include "tls/pointers.h"

#include <openssl/ssl.h>

namespace ringcache::tls {

void Deleter::operator()(SSL_CTX* context) const { SSL_CTX_free(context); }
void Deleter::operator()(SSL* ssl) const { SSL_free(ssl); }

}  // namespace ringcache::tls
