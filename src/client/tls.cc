#include "client/tls.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <stdexcept>

#include "tls/error.h"
#include "tls/identity.h"

namespace ringcache::client {

TlsContext::TlsContext(const TlsOptions& options)
    : context_(SSL_CTX_new(TLS_client_method())),
      server_name_(options.server_name),
      flag_prefix_(options.flag_prefix) {
  SSL_CTX* context = context_.get();
  if (context == nullptr) tls::throw_error("cannot set up TLS");
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_verify(context, options.insecure ? SSL_VERIFY_NONE : SSL_VERIFY_PEER, nullptr);
  if (options.ca.empty()) {
    SSL_CTX_set_default_verify_paths(context);
  } else {
    tls::load_authorities(context, options.ca, tls::Loading::kInteractive);
  }
  if (!options.certificate.empty()) {
    tls::load_identity(context, {options.certificate, options.key}, tls::Loading::kInteractive);
  } else if (!options.key.empty()) {
    throw std::invalid_argument(fmt::format("a TLS key needs its certificate ({}cert)", flag_prefix_));
  }
}

std::unique_ptr<TlsSession> TlsContext::start(const std::string& host) const {
  tls::SslPtr ssl(SSL_new(context_.get()));
  if (!ssl) tls::throw_error("cannot start TLS");
  SSL_set_bio(ssl.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  SSL_set_connect_state(ssl.get());
  const std::string& name = server_name_.empty() ? host : server_name_;
  const bool is_address = X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl.get()), name.c_str()) == 1;
  if (!is_address && (SSL_set1_host(ssl.get(), name.c_str()) != 1 ||
                      SSL_set_tlsext_host_name(ssl.get(), name.c_str()) != 1)) {
    tls::throw_error("cannot expect the name " + name);
  }
  ERR_clear_error();
  return std::make_unique<TlsSession>(std::move(ssl), flag_prefix_);
}

void TlsSession::throw_unless_waiting(int result) const {
  const int error = SSL_get_error(ssl_.get(), result);
  if (error == SSL_ERROR_WANT_READ) return;
  if (error == SSL_ERROR_ZERO_RETURN) throw std::runtime_error("the server closed the connection");
  if (ERR_GET_REASON(ERR_peek_error()) != SSL_R_CERTIFICATE_VERIFY_FAILED) tls::throw_error("TLS failed");
  ERR_clear_error();
  throw std::runtime_error(
      fmt::format("the server's certificate is not trusted: {0} (see {1}ca and {1}server-name)",
                  X509_verify_cert_error_string(SSL_get_verify_result(ssl_.get())), flag_prefix_));
}

bool TlsSession::handshake() {
  const int result = SSL_do_handshake(ssl_.get());
  if (result != 1) throw_unless_waiting(result);
  return result == 1;
}

void TlsSession::receive(std::string_view ciphertext) {
  size_t taken = 0;
  if (BIO_write_ex(SSL_get_rbio(ssl_.get()), ciphertext.data(), ciphertext.size(), &taken) != 1) {
    tls::throw_error("TLS failed");
  }
}

std::string_view TlsSession::decrypt(std::span<char> space) {
  size_t size = 0;
  const int result = SSL_read_ex(ssl_.get(), space.data(), space.size(), &size);
  if (result != 1) throw_unless_waiting(result);
  return {space.data(), size};
}

void TlsSession::encrypt(std::string_view plaintext) {
  size_t taken = 0;
  if (SSL_write_ex(ssl_.get(), plaintext.data(), plaintext.size(), &taken) != 1)
    tls::throw_error("TLS failed");
}

std::string_view TlsSession::take_output() {
  BIO* outgoing = SSL_get_wbio(ssl_.get());
  const size_t waiting = BIO_ctrl_pending(outgoing);
  if (output_.size() < waiting) output_.resize(waiting);
  size_t size = 0;
  if (waiting > 0) BIO_read_ex(outgoing, output_.data(), waiting, &size);
  return {output_.data(), size};
}

}  // namespace ringcache::client
