#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace ringcache::service {

// The users of a password file. It keeps digests, so that a comparison takes the same time whatever the
// lengths.
class Passwords {
 public:
  enum class Format {
    kAuthFile,  // the password is the rest of the line
    kSaslPwdb,  // as in memcached, it may also end at any colon, since more fields may follow
  };

  // Throws config::Error if the file cannot be read or is malformed.
  explicit Passwords(const std::string& path, Format format = Format::kAuthFile);

  // Whether the file has this user with this password. The time that this takes reveals neither whether the
  // user exists nor how much of the password is right.
  bool accepts(std::string_view user, std::string_view password) const;

 private:
  using Digest = std::array<unsigned char, 32>;

  static Digest digest_of(std::string_view user, std::string_view password);

  std::vector<Digest> digests_;
};

}  // namespace ringcache::service
