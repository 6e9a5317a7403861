#include "net/tls_context.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <stdexcept>
#include <system_error>

namespace ringcache::net {
namespace {

constexpr int kRequired = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
constexpr std::array kVerifyModes = {SSL_VERIFY_NONE, SSL_VERIFY_PEER, kRequired,
                                     kRequired | SSL_VERIFY_CLIENT_ONCE};
constexpr std::array kVersions = {TLS1_VERSION, TLS1_1_VERSION, TLS1_2_VERSION, TLS1_3_VERSION};
constexpr std::string_view kNoAuthority = "no authority is given to check it: set -o ssl_ca_cert (tls_ca)";
constexpr long kLongestClientChain = 32 * 1024;
constexpr long kMostCachedSessions = 4096;

// Empties this thread's queue of errors. The first is the closest to the cause.
std::string take_error() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  return reason != nullptr ? reason : "unknown error";
}

// One of the operator's files, for the sake of messages that say what is wrong with it.
class Input {
 public:
  // A pipe would keep OpenSSL waiting, and could not be read again at a reload.
  Input(std::string_view role, const std::string& path) : role_(role), path_(path) {
    struct stat status{};
    if (::stat(path.c_str(), &status) != 0 || ::eaccess(path.c_str(), R_OK) != 0) {
      fail(std::generic_category().message(errno));
    }
    if (!S_ISREG(status.st_mode)) fail("it is not a regular file");
  }

  const char* path() const { return path_.c_str(); }

  [[noreturn]] void fail(std::string_view cause) const {
    ERR_clear_error();
    throw std::runtime_error(fmt::format("cannot use the TLS {} {}: {}", role_, path_, cause));
  }
  [[noreturn]] void fail_for_lack_of(std::string_view content) const {
    fail(fmt::format("it holds no usable {} ({})", content, take_error()));
  }

 private:
  std::string_view role_;
  std::string path_;
};

int refuse_pass_phrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* asked) {
  if (asked != nullptr) *static_cast<bool*>(asked) = true;
  return -1;
}

void load_identity(SSL_CTX* context, const TlsOptions& options) {
  SSL_CTX_set_default_passwd_cb(context, refuse_pass_phrase);
  const Input chain("certificate", options.certificate);
  if (SSL_CTX_use_certificate_chain_file(context, chain.path()) != 1) {
    chain.fail_for_lack_of("certificate in PEM");
  }

  const Input key("key", options.key.empty() ? options.certificate : options.key);
  bool encrypted = false;
  SSL_CTX_set_default_passwd_cb_userdata(context, &encrypted);
  const int format = options.key_is_der ? SSL_FILETYPE_ASN1 : SSL_FILETYPE_PEM;
  const bool loaded = SSL_CTX_use_PrivateKey_file(context, key.path(), format) == 1;
  SSL_CTX_set_default_passwd_cb_userdata(context, nullptr);
  if (encrypted) key.fail("it needs a pass phrase; decrypt it with `openssl pkey`");
  // OpenSSL compares the two while loading only if they are of one algorithm.
  if (!loaded && ERR_GET_LIB(ERR_peek_last_error()) != ERR_LIB_X509) {
    key.fail_for_lack_of(options.key_is_der ? "private key in DER" : "private key in PEM");
  }
  if (!loaded || SSL_CTX_check_private_key(context) != 1) {
    key.fail(fmt::format("it does not belong to the first certificate in {}", options.certificate));
  }
}

void load_authorities(SSL_CTX* context, const TlsOptions& options) {
  if (options.ca.empty()) {
    if (options.verify_mode < 2) return;
    throw std::runtime_error(fmt::format("clients must show a certificate, but {}", kNoAuthority));
  }
  const Input authorities("authorities", options.ca);
  if (SSL_CTX_load_verify_file(context, authorities.path()) != 1) {
    authorities.fail_for_lack_of("certificate in PEM");
  }
  SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(authorities.path()));
}

void set_resumption(SSL_CTX* context, bool allowed) {
  SSL_CTX_set_session_cache_mode(context, allowed ? SSL_SESS_CACHE_SERVER : SSL_SESS_CACHE_OFF);
  SSL_CTX_sess_set_cache_size(context, kMostCachedSessions);
  if (allowed) return;
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(context, 0);
}

std::shared_ptr<SSL_CTX> make_context(const TlsOptions& options) {
  ERR_clear_error();
  std::shared_ptr<SSL_CTX> owner(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  SSL_CTX* context = owner.get();
  if (context == nullptr || SSL_CTX_set_min_proto_version(context, kVersions.at(options.min_version)) != 1) {
    throw std::runtime_error("cannot set up TLS: " + take_error());
  }
  // The list comes first, as it may set the security level by which the certificate is judged.
  if (!options.ciphers.empty() && SSL_CTX_set_cipher_list(context, options.ciphers.c_str()) != 1) {
    throw std::runtime_error(fmt::format("cannot use the TLS ciphers {}: {}", options.ciphers, take_error()));
  }
  load_identity(context, options);
  load_authorities(context, options);
  set_resumption(context, options.session_cache);
  SSL_CTX_set_verify(context, kVerifyModes.at(options.verify_mode), nullptr);
  SSL_CTX_set_max_cert_list(context, kLongestClientChain);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
  ERR_clear_error();
  return owner;
}

// A resumed session skips the check of the client, so it resumes only under the check that it passed.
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

void SslDeleter::operator()(ssl_st* ssl) const { SSL_free(ssl); }

std::string TlsOptions::warning() const {
  if (!ca.empty() || (verify_mode == 0 && !has_mutual_listener)) return {};
  return fmt::format("every client that is asked for a certificate and shows one will be refused, as {}",
                     kNoAuthority);
}

TlsContext::TlsContext(const TlsOptions& options) : context_(make_context(options)) {}

void TlsContext::reload(const TlsOptions& options) {
  auto fresh = make_context(options);
  const LockGuard guard(mutex_);
  context_.swap(fresh);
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
