#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace ringcache::client {

inline constexpr std::string_view kDefaultServer = "127.0.0.1:11211";

// Where a server listens: a TCP host and port, or a unix socket.
struct Address {
  std::string host;  // a name or an address, without brackets
  uint16_t port = 11211;
  std::string path;  // not empty: a unix socket

  // Takes HOST, HOST:PORT, IPV6, [IPV6]:PORT, unix:PATH and any PATH with a slash in it. Throws
  // std::invalid_argument for anything else.
  static Address parse(std::string_view text);
  std::string name() const;

  bool operator==(const Address&) const = default;
};

}  // namespace ringcache::client
