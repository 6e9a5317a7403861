#include "config/listen_address.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "base/decimal.h"

namespace ringcache::config {
namespace {

using Security = ListenAddress::Security;

constexpr std::array<std::pair<std::string_view, Security>, 3> kSecurityPrefixes = {
    {{"notls:", Security::kNoTls}, {"btls:", Security::kBasicTls}, {"mtls:", Security::kMutualTls}}};
constexpr std::array<std::pair<std::string_view, Protocol>, 3> kProtocolPrefixes = {
    {{"proto[negotiating]:", Protocol::kAuto},
     {"proto[ascii]:", Protocol::kAscii},
     {"proto[binary]:", Protocol::kBinary}}};

template <typename T, size_t N>
std::optional<T> take_prefix(std::string_view& text,
                             const std::array<std::pair<std::string_view, T>, N>& all) {
  for (const auto& [prefix, meaning] : all) {
    if (!text.starts_with(prefix)) continue;
    text.remove_prefix(prefix.size());
    return meaning;
  }
  return std::nullopt;
}

void skip_tag(std::string_view& text) {
  size_t end = std::string_view::npos;
  if (text.starts_with("tag[")) end = text.find("]:");
  if (text.starts_with("tag_")) end = text.find("_:");
  if (end != std::string_view::npos) text.remove_prefix(end + 2);
}

bool consists_of(std::string_view text, std::string_view punctuation, char last_letter) {
  return !text.empty() && std::ranges::all_of(text, [&](char c) {
    const char lower = static_cast<char>(c | 0x20);
    return (c >= '0' && c <= '9') || (lower >= 'a' && lower <= last_letter) ||
           punctuation.find(c) != std::string_view::npos;
  });
}

// Returns whether text has the shape of a host's name or address, without resolving it. This keeps a misspelt
// prefix, such as "notsl:", from passing for part of an IPv6 address.
bool is_host(std::string_view host) {
  if (host.find(':') == std::string_view::npos) return host == "*" || consists_of(host, ".-_", 'z');
  const size_t zone = host.find('%');
  return consists_of(host.substr(0, zone), ":.", 'f') &&
         (zone == std::string_view::npos || consists_of(host.substr(zone + 1), ".-_", 'z'));
}

}  // namespace

std::optional<ListenAddress> parse_listen_address(std::string_view text) {
  ListenAddress address;
  address.security = take_prefix(text, kSecurityPrefixes).value_or(Security::kDefault);
  address.protocol = take_prefix(text, kProtocolPrefixes);
  skip_tag(text);

  std::string_view host = text;
  std::string_view after_host;
  if (text.starts_with('[')) {
    const size_t close = text.find(']');
    if (close == std::string_view::npos) return std::nullopt;
    host = text.substr(1, close - 1);
    after_host = text.substr(close + 1);
  } else if (std::ranges::count(text, ':') == 1) {
    host = text.substr(0, text.find(':'));
    after_host = text.substr(host.size());
  }
  if (!is_host(host)) return std::nullopt;
  address.host = host;
  if (after_host.empty()) return address;

  const auto port = parse_decimal<int>(after_host.substr(1));
  if (after_host[0] != ':' || !port || *port < Settings::kAnyPort || *port > UINT16_MAX) return std::nullopt;
  address.port = *port == 0 ? Settings::kAnyPort : *port;
  return address;
}

std::string format_listen_address(const ListenAddress& address) {
  std::string text;
  for (const auto& [prefix, security] : kSecurityPrefixes) {
    if (address.security == security) text += prefix;
  }
  for (const auto& [prefix, protocol] : kProtocolPrefixes) {
    if (address.protocol == protocol) text += prefix;
  }
  text += address.host.find(':') == std::string::npos ? address.host : fmt::format("[{}]", address.host);
  if (address.port != 0) text += fmt::format(":{}", address.port);
  return text;
}

}  // namespace ringcache::config
