#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/error.h"

namespace ringcache::config {

struct Credential {
  std::string user;
  std::string password;

  bool operator==(const Credential&) const = default;
};

// A user and a password together fit in this many bytes.
inline constexpr size_t kLongestCredential = 1024;

// Reads the file of -Y: lines of user:password, blank lines, and comment lines that begin with #. A user may
// have several lines. The result is never empty. Throws Error, whose text quotes nothing from the file.
std::vector<Credential> read_credentials(const std::string& path);
// Does the same for bytes that have been read already. `path` is only for the error's text.
std::vector<Credential> parse_credentials(std::string_view bytes, std::string_view path);

}  // namespace ringcache::config
