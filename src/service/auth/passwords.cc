#include "service/auth/passwords.h"

#include <fmt/core.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>

#include "config/credentials.h"

namespace ringcache::service {

Passwords::Passwords(const std::string& path, Format format) {
  for (const auto& [user, password] : config::read_credentials(path)) {
    digests_.push_back(digest_of(user, password));
    for (size_t end = 1; format == Format::kSaslPwdb && end < password.size(); ++end) {
      if (password[end] == ':')
        digests_.push_back(digest_of(user, std::string_view(password).substr(0, end)));
    }
  }
  // A digest that OpenSSL failed to compute is all zeros, and would match any login for which it fails again.
  if (std::ranges::find(digests_, Digest{}) != digests_.end())
    throw config::Error("{}: OpenSSL cannot compute SHA-256", path);
}

bool Passwords::accepts(std::string_view user, std::string_view password) const {
  const Digest given = digest_of(user, password);
  unsigned matches = 0;
  for (const Digest& known : digests_)
    matches += CRYPTO_memcmp(known.data(), given.data(), given.size()) == 0;
  return matches != 0;
}

// The text begins with the length of the user's name, so that "ab" with "c" differs from "a" with "bc".
Passwords::Digest Passwords::digest_of(std::string_view user, std::string_view password) {
  const std::string text = fmt::format("{}:{}{}", user.size(), user, password);
  Digest digest{};
  SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data());
  return digest;
}

}  // namespace ringcache::service
