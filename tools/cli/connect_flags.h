#pragma once

#include <string>

#include "client/options.h"

namespace ringcache::cli {

// What a command line says of connections. It never holds the password, only where to find it.
struct ConnectFlags {
  client::ConnectOptions options;
  std::string password_file;
  std::string password_variable = "RINGCACHE_PASSWORD";  // read where there is no file

  // Reads the password, and throws if it cannot.
  client::ConnectOptions with_password() const;
};

}  // namespace ringcache::cli
