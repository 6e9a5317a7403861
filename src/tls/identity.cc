#include "tls/identity.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509_vfy.h>
#include <openssl/x509v3.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <ctime>
#include <stdexcept>
#include <system_error>
#include <vector>

#include "tls/error.h"

namespace ringcache::tls {
namespace {

// A certificate or key file that is about to be loaded. It checks that the file is readable, and words the
// errors that name it.
class Input {
 public:
  Input(std::string_view role, const std::string& path, Loading loading) : role_(role), path_(path) {
    struct stat status{};
    if (::stat(path.c_str(), &status) != 0 || ::eaccess(path.c_str(), R_OK) != 0) {
      fail(std::generic_category().message(errno));
    }
    if (loading == Loading::kUnattended && !S_ISREG(status.st_mode)) fail("it is not a regular file");
  }

  const char* path() const { return path_.c_str(); }

  [[noreturn]] void fail(std::string_view cause) const {
    ERR_clear_error();
    throw std::runtime_error(fmt::format("cannot use the TLS {} {}: {}", role_, path_, cause));
  }
  [[noreturn]] void fail_for_lack_of(std::string_view content) const {
    const bool is_text = content.ends_with("PEM");
    fail(fmt::format("it holds no usable {} ({}){}", content, take_error(),
                     is_text ? "; if it is UTF-16, save it as UTF-8" : ""));
  }

 private:
  std::string_view role_;
  std::string path_;
};

int refuse_pass_phrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* asked) {
  if (asked != nullptr) *static_cast<bool*>(asked) = true;
  return -1;
}

std::string utc_text(const ASN1_TIME* time) {
  tm utc{};
  std::array<char, 32> text{};
  ASN1_TIME_to_tm(time, &utc);
  return {text.data(), std::strftime(text.data(), text.size(), "%F %T UTC", &utc)};
}

// Returns the words that complete "the certificate ..." if it has expired or is not valid yet, and otherwise
// an empty string.
std::string lapse_of(const X509* certificate) {
  // A certificate that has just been issued may come from a machine whose clock is a little ahead.
  constexpr time_t kClockSkew = 60;
  time_t soon = std::time(nullptr) + kClockSkew;
  const ASN1_TIME* start = X509_get0_notBefore(certificate);
  const ASN1_TIME* end = X509_get0_notAfter(certificate);
  if (X509_cmp_current_time(end) < 0) return "expired on " + utc_text(end);
  if (X509_cmp_time(start, &soon) > 0) return "is not valid until " + utc_text(start);
  return {};
}

// Returns the Unix time at which the certificate expires. It is at least 1, since callers take 0 for no
// certificate.
uint64_t expiry_of(const X509* certificate) {
  tm utc{};
  ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &utc);
  return std::max<time_t>(::timegm(&utc), 1);
}

// Returns the seconds for which a certificate was issued, or 0 for none.
uint64_t lifetime_of(const X509* certificate) {
  int days = 0;
  int seconds = 0;
  if (certificate != nullptr)
    ASN1_TIME_diff(&days, &seconds, X509_get0_notBefore(certificate), X509_get0_notAfter(certificate));
  return std::max<int64_t>(int64_t{days} * 86'400 + seconds, 0);
}

const X509* first_authority_to_expire(SSL_CTX* context) {
  std::vector<const X509*> authorities;
  const auto* objects = X509_STORE_get0_objects(SSL_CTX_get_cert_store(context));
  for (int i = 0; i < sk_X509_OBJECT_num(objects); ++i) {
    if (const X509* each = X509_OBJECT_get0_X509(sk_X509_OBJECT_value(objects, i)))
      authorities.push_back(each);
  }
  // Bundles keep roots that have long expired and that nothing relies on. They would hide the next expiry.
  constexpr uint64_t kLongAgo = 14 * 86'400;
  const auto is_long_expired = [now = static_cast<uint64_t>(std::time(nullptr))](const X509* authority) {
    return expiry_of(authority) + kLongAgo < now;
  };
  if (!std::ranges::all_of(authorities, is_long_expired)) std::erase_if(authorities, is_long_expired);
  const X509* first = nullptr;
  for (const X509* authority : authorities) {
    const uint64_t expiry = expiry_of(authority);
    const auto is_successor = [&](const X509* other) {
      return X509_subject_name_cmp(authority, other) == 0 && expiry_of(other) > expiry;
    };
    if ((first == nullptr || expiry < expiry_of(first)) && std::ranges::none_of(authorities, is_successor))
      first = authority;
  }
  return first;
}

}  // namespace

void load_identity(SSL_CTX* context, const Identity& identity, Loading loading) {
  const bool unattended = loading == Loading::kUnattended;
  if (unattended) SSL_CTX_set_default_passwd_cb(context, refuse_pass_phrase);
  const Input chain("certificate", identity.certificate, loading);
  if (SSL_CTX_use_certificate_chain_file(context, chain.path()) != 1) {
    chain.fail_for_lack_of("certificate in PEM");
  }

  const Input key("key", identity.key.empty() ? identity.certificate : identity.key, loading);
  bool encrypted = false;
  // The flag is set only for `refuse_pass_phrase`. OpenSSL's default callback would read the pointer as a
  // pass phrase.
  if (unattended) SSL_CTX_set_default_passwd_cb_userdata(context, &encrypted);
  const int format = identity.key_is_der ? SSL_FILETYPE_ASN1 : SSL_FILETYPE_PEM;
  const bool loaded = SSL_CTX_use_PrivateKey_file(context, key.path(), format) == 1;
  SSL_CTX_set_default_passwd_cb_userdata(context, nullptr);
  if (encrypted) key.fail("it needs a pass phrase; decrypt it with `openssl pkey`");
  // A key that does not match the certificate fails to load with an X509 error if both use one algorithm.
  // Otherwise it loads, and only the check below finds the mismatch.
  if (!loaded && ERR_GET_LIB(ERR_peek_last_error()) != ERR_LIB_X509) {
    key.fail_for_lack_of(identity.key_is_der ? "private key in DER" : "private key in PEM");
  }
  if (!loaded || SSL_CTX_check_private_key(context) != 1) {
    key.fail(fmt::format("it does not belong to the first certificate in {}", identity.certificate));
  }
}

std::string fault_of_dates(SSL_CTX* context) {
  if (std::string lapse = lapse_of(SSL_CTX_get0_certificate(context)); !lapse.empty()) return "it " + lapse;
  STACK_OF(X509)* chain = nullptr;
  SSL_CTX_get0_chain_certs(context, &chain);
  for (int i = 0; i < sk_X509_num(chain); ++i) {
    X509* authority = sk_X509_value(chain, i);
    // The dates of a self-signed root do not matter, since clients check against their own copy of it.
    if ((X509_get_extension_flags(authority) & EXFLAG_SS) != 0) continue;
    if (const std::string lapse = lapse_of(authority); !lapse.empty())
      return fmt::format("certificate {} of its chain {}", i + 2, lapse);
  }
  return {};
}

Expiries expiries_of(SSL_CTX* context) {
  const X509* first = SSL_CTX_get0_certificate(context);
  STACK_OF(X509)* chain = nullptr;
  SSL_CTX_get0_chain_certs(context, &chain);
  for (int i = 0; i < sk_X509_num(chain); ++i) {
    if (const X509* each = sk_X509_value(chain, i); expiry_of(each) < expiry_of(first)) first = each;
  }
  const X509* authority = first_authority_to_expire(context);
  return {expiry_of(first), authority != nullptr ? expiry_of(authority) : 0, lifetime_of(first),
          lifetime_of(authority)};
}

void load_authorities(SSL_CTX* context, const std::string& path, Loading loading) {
  const Input authorities("authorities", path, loading);
  if (SSL_CTX_load_verify_file(context, authorities.path()) != 1) {
    authorities.fail_for_lack_of("certificate in PEM");
  }
  // The flag lets an intermediate authority be trusted alone. It is not set on the certificate store, where
  // it would also cut short the chain that OpenSSL builds for this end's own certificate.
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
}

}  // namespace ringcache::tls
