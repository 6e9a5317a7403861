#include "client/address.h"

#include <fmt/core.h>
#include <sys/un.h>

#include <algorithm>
#include <stdexcept>

#include "base/decimal.h"

namespace ringcache::client {
namespace {

[[noreturn]] void refuse_address(std::string_view text, std::string_view why) {
  throw std::invalid_argument(fmt::format("'{}' is not a server address: {}", text, why));
}

Address unix_address(std::string_view text, std::string_view path) {
  constexpr size_t kLongestPath = sizeof(sockaddr_un::sun_path) - 1;
  if (path.empty() || path.size() > kLongestPath) {
    refuse_address(text, fmt::format("a socket's path has 1 to {} bytes", kLongestPath));
  }
  return {.path = std::string(path)};
}

}  // namespace

Address Address::parse(std::string_view text) {
  constexpr std::string_view kUnix = "unix:";
  constexpr std::string_view kForms = "expected HOST, HOST:PORT, [IPV6]:PORT or the path of a socket";
  if (text.find("://") != std::string_view::npos) refuse_address(text, kForms);
  if (text.starts_with(kUnix)) return unix_address(text, text.substr(kUnix.size()));
  if (text.find('/') != std::string_view::npos) return unix_address(text, text);

  std::string_view host = text;
  std::string_view rest;
  if (text.starts_with('[')) {
    const size_t close = text.find(']');
    if (close == std::string_view::npos) refuse_address(text, kForms);
    host = text.substr(1, close - 1);
    rest = text.substr(close + 1);
  } else if (std::count(text.begin(), text.end(), ':') == 1) {
    host = text.substr(0, text.find(':'));
    rest = text.substr(host.size());
  }
  // The resolver would read a bare port number as an IPv4 address.
  if (host.empty() || parse_decimal<uint64_t>(host)) refuse_address(text, kForms);

  Address address{.host = std::string(host)};
  if (rest.empty()) return address;
  if (rest[0] != ':') refuse_address(text, kForms);
  address.port = parse_decimal<uint16_t>(rest.substr(1)).value_or(0);
  if (address.port == 0) refuse_address(text, "a port is a number from 1 to 65535");
  return address;
}

std::string Address::name() const {
  if (!path.empty()) return path;
  if (host.find(':') != std::string::npos) return fmt::format("[{}]:{}", host, port);
  return fmt::format("{}:{}", host, port);
}

}  // namespace ringcache::client
