#include "config/parsed_settings.h"

#include <algorithm>

#include "config/error.h"
#include "config/listen_address.h"
#include "config/shares.h"
#include "config/units.h"

namespace ringcache::config {
namespace {

using Security = ListenAddress::Security;

std::string name_of(const ParsedSettings& parsed, std::string_view key) {
  if (parsed.given(key)) return parsed.origins.at(key);
  return fmt::format("{} ({})", find_option(key)->flag.brief(), key);
}

bool serves_tcp(const Settings& settings) {
  return settings.port != 0 ||
         std::ranges::any_of(settings.listen, [](const ListenAddress& each) { return each.port != 0; });
}

void derive_defaults(ParsedSettings& parsed) {
  Settings& settings = parsed.settings;
  if (!parsed.given("port") && settings.udp_port != 0) settings.port = settings.udp_port;
  if (!parsed.given("port") && !settings.unix_socket.empty()) settings.port = 0;
  if (!parsed.given("protocol") && settings.sasl) settings.protocol = Protocol::kBinary;
  // memcached listens on every interface by default. With a unix socket it opens no port at all, so that case
  // keeps the safer default of loopback.
  if (parsed.stands_in_for_memcached && !parsed.given("listen") && settings.unix_socket.empty()) {
    settings.listen = {{.host = "*"}};
    parsed.notices.emplace_back("this set-up is memcached's and has no -l, so it means every interface");
  }
  if (!settings.unix_socket.empty() && serves_tcp(settings)) {
    parsed.notices.emplace_back("a port is given, so TCP stays on beside the unix socket; -p 0 turns it off");
  }
}

void check_memory(const ParsedSettings& parsed) {
  if (largest_item_fits(parsed.settings)) return;
  throw Error("{} is {}, but expected at most half of {}, which is {}", name_of(parsed, "max_item_size"),
              format_size(parsed.settings.max_item_size), name_of(parsed, "memory_limit"),
              format_size(parsed.settings.memory_limit));
}

// A reply that waits for its client keeps a list of its value's blocks in the connection's buffers, which
// takes up to 1/512 of the value's size. The buffers must therefore not be tiny beside the largest item.
void check_connection_memory(const ParsedSettings& parsed) {
  constexpr uint64_t kLargestItemPerByte = 128;
  const Settings& settings = parsed.settings;
  if (settings.max_item_size <= settings.connection_memory * kLargestItemPerByte) return;
  throw Error("{} is {}, but expected at most {} times {}, which is {}", name_of(parsed, "max_item_size"),
              format_size(settings.max_item_size), kLargestItemPerByte, name_of(parsed, "connection_memory"),
              format_size(settings.connection_memory));
}

void check_authentication(const ParsedSettings& parsed) {
  const Settings& settings = parsed.settings;
  if (!settings.sasl && settings.auth_file.empty()) return;
  const std::string login = name_of(parsed, settings.sasl ? "sasl" : "auth_file");
  if (settings.udp_port != 0) {
    throw Error("{} cannot be used with {}: UDP has no login", name_of(parsed, "udp_port"), login);
  }
  if (!settings.sasl) return;
  if (!settings.auth_file.empty()) {
    throw Error("{} cannot be used with {}: choose one source of passwords", login,
                name_of(parsed, "auth_file"));
  }
  const bool has_text_listener = std::ranges::any_of(
      settings.listen, [](const ListenAddress& each) { return each.protocol == Protocol::kAscii; });
  if (settings.protocol == Protocol::kAscii || has_text_listener) {
    throw Error("{} needs the binary protocol, but {} asks for ascii; -Y guards every protocol", login,
                name_of(parsed, has_text_listener ? "listen" : "protocol"));
  }
}

void check_predecessor(const ParsedSettings& parsed) {
  const Settings& settings = parsed.settings;
  const std::string& path = settings.unix_socket;
  if (!path.empty() && (settings.predecessor == path || settings.predecessor == "unix:" + path)) {
    throw Error("{} would replace the socket of {}: give this server another", name_of(parsed, "unix_socket"),
                name_of(parsed, "predecessor"));
  }
  if (settings.predecessor.find(',') != std::string::npos ||
      settings.predecessor.find("://") != std::string::npos)
    throw Error("{}: expected one HOST:PORT or a unix socket's path", name_of(parsed, "predecessor"));
}

// Refuses TLS settings while TLS is off, because the operator who gave them believes that connections are
// encrypted.
void check_without_tls(const ParsedSettings& parsed) {
  const Settings defaults;
  for (const Option& option : options()) {
    if (option.key.starts_with("tls_") && option.field.show(parsed.settings) != option.field.show(defaults)) {
      throw Error("{} needs {}", name_of(parsed, option.key), name_of(parsed, "tls"));
    }
  }
  for (const ListenAddress& address : parsed.settings.listen) {
    if (address.security == Security::kBasicTls || address.security == Security::kMutualTls) {
      throw Error("{} in {} needs {}", format_listen_address(address), name_of(parsed, "listen"),
                  name_of(parsed, "tls"));
    }
  }
}

void check_with_tls(ParsedSettings& parsed) {
  const Settings& settings = parsed.settings;
  if (settings.tls_certificate.empty()) {
    throw Error("{} needs a certificate: {}", name_of(parsed, "tls"), name_of(parsed, "tls_certificate"));
  }
  if (!serves_tcp(settings)) {
    throw Error("{} needs a TCP port: unix sockets and UDP are not encrypted", name_of(parsed, "tls"));
  }
  if (settings.udp_port != 0) parsed.notices.emplace_back("UDP is not encrypted: TLS covers TCP only");
}

}  // namespace

void finish(ParsedSettings& parsed) {
  if (!parsed.settings.flash.empty() && !parsed.flash_tuning_error.empty())
    throw Error("{}", parsed.flash_tuning_error);
  derive_defaults(parsed);
  check_memory(parsed);
  if (const auto fault = fault_of_shares(parsed.settings))
    throw Error("{}: {}", name_of(parsed, fault->key), fault->text);
  for (const auto& [name, prefix, compression] : parsed.settings.families) {
    if (!prefix.ends_with('*')) continue;
    parsed.warnings.push_back(
        fmt::format(R"({}: the prefix "{}" of {} is no pattern, so it covers only keys that have the * too)",
                    name_of(parsed, "families"), prefix, name));
  }
  check_connection_memory(parsed);
  check_authentication(parsed);
  check_predecessor(parsed);
  if (parsed.settings.tls) {
    check_with_tls(parsed);
  } else {
    check_without_tls(parsed);
  }
}

}  // namespace ringcache::config
