#include "net/sim/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>

#include "net/sim/dice.h"

namespace ringcache::sim {

TlsMaker::TlsMaker() : context_(SSL_CTX_new(TLS_method()), SSL_CTX_free) {
  const std::shared_ptr<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519"), EVP_PKEY_free);
  const std::shared_ptr<X509> certificate(X509_new(), X509_free);
  X509_gmtime_adj(X509_getm_notBefore(certificate.get()), 0);
  X509_gmtime_adj(X509_getm_notAfter(certificate.get()), 0);
  X509_set_pubkey(certificate.get(), key.get());
  X509_sign(certificate.get(), key.get(), nullptr);
  expect(SSL_CTX_use_cert_and_key(context_.get(), certificate.get(), key.get(), nullptr, 1) == 1,
         "cannot make a certificate");
}

net::SslPtr TlsMaker::server() const {
  net::SslPtr ssl(SSL_new(context_.get()));
  SSL_set_accept_state(ssl.get());
  return ssl;
}

net::SslPtr TlsMaker::client() const { return net::SslPtr(SSL_new(context_.get())); }

TlsClient::TlsClient(net::SslPtr ssl) : ssl_(std::move(ssl)) {
  SSL_set_bio(ssl_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  SSL_connect(ssl_.get());
}

bool TlsClient::is_established() const { return SSL_is_init_finished(ssl_.get()) == 1; }

bool TlsClient::saw_goodbye() const { return (SSL_get_shutdown(ssl_.get()) & SSL_RECEIVED_SHUTDOWN) != 0; }

void TlsClient::write(std::string_view plain) {
  expect(SSL_write(ssl_.get(), plain.data(), static_cast<int>(plain.size())) > 0, "cannot encrypt");
}

std::string TlsClient::decrypt(std::string_view received) {
  BIO_write(SSL_get_rbio(ssl_.get()), received.data(), static_cast<int>(received.size()));
  std::string plain;
  std::array<char, SSL3_RT_MAX_PLAIN_LENGTH> record;
  ERR_clear_error();
  for (size_t size = 0; SSL_read_ex(ssl_.get(), record.data(), record.size(), &size) == 1;) {
    plain.append(record.data(), size);
  }
  expect(SSL_get_error(ssl_.get(), 0) != SSL_ERROR_SSL, "the server sent a damaged record");
  return plain;
}

std::string TlsClient::take_output() {
  BIO* output = SSL_get_wbio(ssl_.get());
  std::string bytes(BIO_ctrl_pending(output), 0);
  if (!bytes.empty()) BIO_read(output, bytes.data(), static_cast<int>(bytes.size()));
  return bytes;
}

}  // namespace ringcache::sim
