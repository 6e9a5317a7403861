#include "cli/connect_flags.h"

#include <fmt/core.h>

#include <cstdlib>
#include <stdexcept>

#include "base/mapping.h"
#include "base/utf8.h"
#include "cli/files.h"

namespace ringcache::cli {
namespace {

std::string read_password(const ConnectFlags& flags) {
  if (flags.options.user.empty()) {
    if (!flags.password_file.empty()) throw std::invalid_argument("a password file needs a user (--user)");
    return {};
  }
  std::string password;
  if (!flags.password_file.empty()) {
    const std::string text = normalized_text(read_file(flags.password_file, 4 * kKiB), flags.password_file);
    password = text.substr(0, text.find('\n'));
  } else if (const char* value = std::getenv(flags.password_variable.c_str())) {
    password = value;
  }
  if (password.empty()) {
    throw std::invalid_argument(
        fmt::format("no password for {}: put it in ${} or on a password file's first line",
                    flags.options.user, flags.password_variable));
  }
  return password;
}

}  // namespace

client::ConnectOptions ConnectFlags::with_password() const {
  client::ConnectOptions complete = options;
  complete.password = read_password(*this);
  return complete;
}

}  // namespace ringcache::cli
