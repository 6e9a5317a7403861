#pragma once

// The flags that both tools share. CLI11 is slow to compile, so one file of each tool includes this.

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <stdexcept>
#include <string>

#include "cli/connect_flags.h"
#include "cli/units.h"

namespace ringcache::cli {

// Adds an option whose text is passed to `take`. If the option is repeated, the last text counts. An
// std::invalid_argument from `take` is thrown again with the option's name before its message.
inline CLI::Option* add_parsed(CLI::App& app, const std::string& name, const std::string& type,
                               const std::string& help, const std::function<void(const std::string&)>& take) {
  const auto checked = [name, take](const std::string& text) {
    try {
      take(text);
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument(name.substr(name.find(',') + 1) + ": " + error.what());
    }
  };
  return app.add_option_function<std::string>(name, checked, help)->type_name(type)->take_last();
}

// Adds an option that stores its text in `value`. Empty text is refused, because it usually comes from an
// unset shell variable and must not pass for a missing option.
inline CLI::Option* add_text(CLI::App& app, const std::string& name, const std::string& type,
                             const std::string& help, std::string& value) {
  return add_parsed(app, name, type, help, [&value](const std::string& given) {
    if (given.empty()) throw std::invalid_argument("the value is empty");
    value = given;
  });
}

// Adds the options for TLS and logins. Each is named --<prefix><name>, so that `copy` can have a set for each
// side.
inline void add_security_options(CLI::App& app, ConnectFlags& flags, const std::string& prefix,
                                 const std::string& group) {
  const auto flag = [&](const char* name, bool& value, const char* help) {
    app.add_flag("--" + prefix + name, value, help)->group(group);
  };
  const auto text = [&](const char* name, const char* type, std::string& value, const std::string& help) {
    add_text(app, "--" + prefix + name, type, help, value)->group(group);
  };
  flag("tls", flags.options.tls.enabled, "Use TLS, and verify the server's certificate and name");
  text("tls-ca", "FILE", flags.options.tls.ca, "Trust these authorities instead of the system's");
  text("tls-cert", "FILE", flags.options.tls.certificate, "Present this client certificate");
  text("tls-key", "FILE", flags.options.tls.key, "Its private key, if not in the same file");
  text("tls-server-name", "NAME", flags.options.tls.server_name,
       "Expect this name in the server's certificate");
  flag("tls-insecure", flags.options.tls.insecure, "Use TLS, and accept any certificate");
  text("user", "NAME", flags.options.user, "Log in, with the password in $" + flags.password_variable);
  text("password-file", "FILE", flags.password_file, "Read the password from this file instead");
}

inline void add_connect_options(CLI::App& app, ConnectFlags& flags) {
  const std::string group = "Connection";
  add_parsed(app, "--timeout", "TIME", "Give up on a silent server after this long (5s)",
             [&flags](const std::string& text) {
               flags.options.timeout = parse_duration(text);
               if (flags.options.timeout < kMillisecond) throw std::invalid_argument("expected 1ms or more");
             })
      ->group(group);
  add_security_options(app, flags, "", group);
}

// Parses the command line. Returns false if it only asked for the help or the version, which has then been
// printed. Throws std::invalid_argument if it is wrong.
inline bool parse_arguments(CLI::App& app, int argc, const char* const* argv) {
  app.set_version_flag("-V,--version", app.get_name() + " " RINGCACHE_VERSION);
  // CLI11 would drop this word, as the end of a subcommand, and carry on without it.
  for (int i = 1; i < argc && std::string_view(argv[i]) != "--"; ++i) {
    if (std::string_view(argv[i]) == "++") throw std::invalid_argument("put -- before the argument ++");
  }
  try {
    app.parse(argc, argv);
    return true;
  } catch (const CLI::Success& request) {
    app.exit(request);
    return false;
  } catch (const CLI::ParseError& error) {
    throw std::invalid_argument(std::string(error.what()) + " (see --help)");
  }
}

}  // namespace ringcache::cli
