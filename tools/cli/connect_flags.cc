#include "cli/connect_flags.h"

#include <fmt/core.h>

#include <cerrno>
#include <cstdlib>
#include <stdexcept>

#include "base/mapping.h"
#include "base/utf8.h"
#include "cli/files.h"
#include "cli/terminal.h"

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
    // SASL allows such a password, so it is sent as it is. Most often the blank is a slip, though.
    if (password.ends_with(' ') || password.ends_with('\t')) {
      complain(program_invocation_short_name,
               fmt::format("warning: the password in {} ends with a blank", flags.password_file));
    }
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
