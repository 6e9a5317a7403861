#include "net/tls_context.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>
#include <stdexcept>

#include "tls/error.h"
#include "tls/identity.h"

namespace ringcache::net {
namespace {

constexpr int kRequired = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
constexpr std::array kVerifyModes = {SSL_VERIFY_NONE, SSL_VERIFY_PEER, kRequired,
                                     kRequired | SSL_VERIFY_CLIENT_ONCE};
constexpr std::array kVersions = {TLS1_VERSION, TLS1_1_VERSION, TLS1_2_VERSION, TLS1_3_VERSION};
constexpr std::string_view kNoAuthority = "no authority is given to check it: set -o ssl_ca_cert (tls_ca)";
constexpr long kLongestClientChain = 32 * 1024;
constexpr long kMostCachedSessions = 4096;

void set_client_authorities(SSL_CTX* context, const TlsOptions& options) {
  if (options.ca.empty()) {
    if (options.verify_mode < 2) return;
    throw std::runtime_error(fmt::format("clients must show a certificate, but {}", kNoAuthority));
  }
  tls::load_authorities(context, options.ca, tls::Loading::kUnattended);
  SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(options.ca.c_str()));
}

void set_resumption(SSL_CTX* context, bool allowed) {
  SSL_CTX_set_session_cache_mode(context, allowed ? SSL_SESS_CACHE_SERVER : SSL_SESS_CACHE_OFF);
  SSL_CTX_sess_set_cache_size(context, kMostCachedSessions);
  if (allowed) return;
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(context, 0);
}

tls::ContextPtr make_context(const TlsOptions& options) {
  ERR_clear_error();
  tls::ContextPtr owner(SSL_CTX_new(TLS_server_method()));
  SSL_CTX* context = owner.get();
  if (context == nullptr || SSL_CTX_set_min_proto_version(context, kVersions.at(options.min_version)) != 1) {
    tls::throw_error("cannot set up TLS");
  }
  // The ciphers are set first, since their list may change the security level by which the certificate is
  // judged.
  if (!options.ciphers.empty() && SSL_CTX_set_cipher_list(context, options.ciphers.c_str()) != 1) {
    tls::throw_error("cannot use the TLS ciphers " + options.ciphers);
  }
  tls::load_identity(context, {options.certificate, options.key, options.key_is_der},
                     tls::Loading::kUnattended);
  set_client_authorities(context, options);
  set_resumption(context, options.session_cache);
  SSL_CTX_set_verify(context, kVerifyModes.at(options.verify_mode), nullptr);
  SSL_CTX_set_max_cert_list(context, kLongestClientChain);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
  ERR_clear_error();
  return owner;
}

// A resumed session skips the check of the client's certificate. So the verify mode is made the session's
// context, and a session resumes only on a listener that has the same mode.
SslPtr new_connection(SSL_CTX* context, int verify_mode) {
  SslPtr ssl(SSL_new(context));
  const auto scope = static_cast<unsigned char>(verify_mode);
  if (!ssl || SSL_set_session_id_context(ssl.get(), &scope, sizeof scope) != 1) {
    ERR_clear_error();
    return nullptr;
  }
  SSL_set_verify(ssl.get(), verify_mode, nullptr);
  SSL_set_accept_state(ssl.get());
  return ssl;
}

}  // namespace

std::string TlsOptions::warning() const {
  if (!ca.empty() || (verify_mode == 0 && !has_mutual_listener)) return {};
  return fmt::format("every client that is asked for a certificate and shows one will be refused, as {}",
                     kNoAuthority);
}

TlsContext::TlsContext(const TlsOptions& options)
    : context_(make_context(options)), expiries_(tls::expiries_of(context_.get())) {}

std::string TlsContext::fault_of_dates() const { return tls::fault_of_dates(current().get()); }

tls::Expiries TlsContext::expiries() const {
  const LockGuard guard(mutex_);
  return expiries_;
}

void TlsContext::adopt(const TlsContext& fresh) {
  std::shared_ptr<SSL_CTX> context = fresh.current();
  const tls::Expiries expiries = fresh.expiries();
  const LockGuard guard(mutex_);
  context_.swap(context);
  expiries_ = expiries;
}

SslPtr TlsContext::accept(bool require_client_certificate) const {
  const auto context = current();
  return new_connection(context.get(),
                        require_client_certificate ? kRequired : SSL_CTX_get_verify_mode(context.get()));
}

SslPtr TlsContext::accept_any_client() const { return new_connection(current().get(), SSL_VERIFY_NONE); }

std::shared_ptr<ssl_ctx_st> TlsContext::current() const {
  const LockGuard guard(mutex_);
  return context_;
}

}  // namespace ringcache::net
