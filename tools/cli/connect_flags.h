#pragma once

#include <string>

#include "client/options.h"

namespace ringcache::cli {

// The connection options of a command line. They never hold the password, only where to find it.
struct ConnectFlags {
  client::ConnectOptions options;
  std::string password_file;
  std::string password_variable = "RINGCACHE_PASSWORD";  // read where there is no file

  // Returns the options with the password filled in from its file or variable. Throws if a user is named and
  // there is no password.
  client::ConnectOptions with_password() const;
};

}  // namespace ringcache::cli
