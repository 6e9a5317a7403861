#include "config/draft.h"

#include <algorithm>

#include "config/error.h"
#include "config/listen_address.h"
#include "config/units.h"

namespace ringcache::config {
namespace {

using Security = ListenAddress::Security;

std::string name_of(const Draft& draft, std::string_view key) {
  if (draft.given(key)) return draft.origins.at(key);
  return fmt::format("{} ({})", find_option(key)->flag.brief(), key);
}

bool serves_tcp(const Settings& settings) {
  return settings.port != 0 ||
         std::ranges::any_of(settings.listen, [](const ListenAddress& each) { return each.port != 0; });
}

void derive_defaults(Draft& draft) {
  Settings& settings = draft.settings;
  if (!draft.given("port") && settings.udp_port != 0) settings.port = settings.udp_port;
  if (!draft.given("port") && !settings.unix_socket.empty()) settings.port = 0;
  if (!draft.given("protocol") && settings.sasl) settings.protocol = Protocol::kBinary;
  if (!settings.unix_socket.empty() && serves_tcp(settings)) {
    draft.notices.emplace_back("a port is given, so TCP stays on beside the unix socket; -p 0 turns it off");
  }
}

void check_memory(const Draft& draft) {
  if (largest_item_fits(draft.settings)) return;
  throw Error("{} is {}, but expected at most half of {}, which is {}", name_of(draft, "max_item_size"),
              format_size(draft.settings.max_item_size), name_of(draft, "memory_limit"),
              format_size(draft.settings.memory_limit));
}

// A reply that waits for its client lists its value's blocks, in up to a 512th of their size.
void check_connection_memory(const Draft& draft) {
  constexpr uint64_t kLargestItemPerByte = 128;
  const Settings& settings = draft.settings;
  if (settings.max_item_size <= settings.connection_memory * kLargestItemPerByte) return;
  throw Error("{} is {}, but expected at most {} times {}, which is {}", name_of(draft, "max_item_size"),
              format_size(settings.max_item_size), kLargestItemPerByte, name_of(draft, "connection_memory"),
              format_size(settings.connection_memory));
}

void check_authentication(const Draft& draft) {
  const Settings& settings = draft.settings;
  if (!settings.sasl && settings.auth_file.empty()) return;
  const std::string login = name_of(draft, settings.sasl ? "sasl" : "auth_file");
  if (settings.udp_port != 0) {
    throw Error("{} cannot be used with {}: UDP has no login", name_of(draft, "udp_port"), login);
  }
  if (!settings.sasl) return;
  if (!settings.auth_file.empty()) {
    throw Error("{} cannot be used with {}: choose one source of passwords", login,
                name_of(draft, "auth_file"));
  }
  const bool has_text_listener = std::ranges::any_of(
      settings.listen, [](const ListenAddress& each) { return each.protocol == Protocol::kAscii; });
  if (settings.protocol == Protocol::kAscii || has_text_listener) {
    throw Error("{} needs the binary protocol, but {} asks for ascii; -Y guards every protocol", login,
                name_of(draft, has_text_listener ? "listen" : "protocol"));
  }
}

// Whoever sets any of these believes that connections are encrypted.
void check_without_tls(const Draft& draft) {
  const Settings defaults;
  for (const Option& option : options()) {
    if (option.key.starts_with("tls_") && option.field.show(draft.settings) != option.field.show(defaults)) {
      throw Error("{} needs {}", name_of(draft, option.key), name_of(draft, "tls"));
    }
  }
  for (const ListenAddress& address : draft.settings.listen) {
    if (address.security == Security::kBasicTls || address.security == Security::kMutualTls) {
      throw Error("{} in {} needs {}", format_listen_address(address), name_of(draft, "listen"),
                  name_of(draft, "tls"));
    }
  }
}

void check_with_tls(Draft& draft) {
  const Settings& settings = draft.settings;
  if (settings.tls_certificate.empty()) {
    throw Error("{} needs a certificate: {}", name_of(draft, "tls"), name_of(draft, "tls_certificate"));
  }
  if (!serves_tcp(settings)) {
    throw Error("{} needs a TCP port: unix sockets and UDP are not encrypted", name_of(draft, "tls"));
  }
  if (settings.udp_port != 0) draft.notices.emplace_back("UDP is not encrypted: TLS covers TCP only");
}

}  // namespace

void finish(Draft& draft) {
  derive_defaults(draft);
  check_memory(draft);
  check_connection_memory(draft);
  check_authentication(draft);
  if (draft.settings.tls) {
    check_with_tls(draft);
  } else {
    check_without_tls(draft);
  }
}

}  // namespace ringcache::config
